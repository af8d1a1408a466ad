id: orbitdet_echo_channel
label: Echo Channel
category: '[orbitdet]'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: string
    default: scenario
-   id: changes
    label: Changes
    dtype: raw
    hide: part
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    hide: ${ 'part' if snr_db is None else 'none' }
-   id: rcs_m2
    label: Cross-section (m^2)
    dtype: raw
    hide: ${ 'part' if rcs_m2 is None else 'none' }
-   id: power_w
    label: Power (W)
    dtype: raw
    hide: ${ 'part' if power_w is None else 'none' }
-   id: system_temperature_k
    label: Temperature (K)
    dtype: raw
    hide: ${ 'part' if system_temperature_k is None else 'none' }
-   id: noise
    label: Noise
    dtype: enum
    options: ["None", "True", "False"]
    option_labels: [As in scenario, 'On', 'Off']
    hide: ${ 'part' if noise == 'None' else 'none' }
-   id: seed
    label: Seed
    dtype: raw
    hide: ${ 'part' if seed is None else 'none' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
    # Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.echo_channel(
            ${scenario},
            ${changes or None},
            snr_db=${snr_db or None},
            rcs_m2=${rcs_m2 or None},
            power_w=${power_w or None},
            system_temperature_k=${system_temperature_k or None},
            noise=${noise},
            seed=${seed or None},
        )

documentation: |-
    Delays its input by the moving light time of each of the scenario's targets, so that Doppler, range walk and acceleration all follow. Adds each element's phase, a fresh phase for each dwell, and noise of unit power. A target below the horizon gives no echo.

    Input: transmitted complex samples. Without an rx_time tag, they start at the scenario's source.start and are read until its end.
    Output: whole dwells, one complex vector for each instant, with rx_time on the first of each dwell.

    Parameters (an empty one is taken from the scenario):
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radar.dwell_s': 0.05}. Give every block the same variable.
        SNR (dB): the strength of every target after integration, in place of the radar equation.
        Cross-section (m^2): that of every target, for the radar equation.
        Power (W): the transmitter's, for the radar equation.
        Temperature (K): the receiver's system temperature, for the radar equation.
        Noise: whether to add noise.
        Seed: picks the noise and the phases.

file_format: 1
