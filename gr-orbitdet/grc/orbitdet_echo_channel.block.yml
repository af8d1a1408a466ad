id: orbitdet_echo_channel
label: Echo Channel
category: '[orbitdet]'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: string
    default: scenario
    hide: ${ 'part' if scenario in ('', 'scenario') else 'none' }
-   id: changes
    label: Changes
    dtype: raw
    hide: part
-   id: site
    label: ${ orbitdet.canvas('echo_channel', globals()).label('site', 'Site') if 'orbitdet' in globals() else 'Site' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: target
    label: ${ orbitdet.canvas('echo_channel', globals()).label('target', 'Target') if 'orbitdet' in globals() else 'Target' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: elements_enu_m
    label: ${ orbitdet.canvas('echo_channel', globals()).label('elements_enu_m', 'Array (m)') if 'orbitdet' in globals() else 'Array (m)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: snr_db
    label: ${ orbitdet.canvas('echo_channel', globals()).label('snr_db', 'SNR (dB)') if 'orbitdet' in globals() else 'SNR (dB)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: rcs_m2
    label: ${ orbitdet.canvas('echo_channel', globals()).label('rcs_m2', 'Cross-section (m^2)') if 'orbitdet' in globals() else 'Cross-section (m^2)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: power_w
    label: Power (W)
    dtype: raw
    hide: ${ 'part' if power_w is None else 'none' }
-   id: transmit_gain_db
    label: Transmit Gain (dB)
    dtype: raw
    hide: ${ 'part' if transmit_gain_db is None else 'none' }
-   id: element_gain_db
    label: Element Gain (dB)
    dtype: raw
    hide: ${ 'part' if element_gain_db is None else 'none' }
-   id: system_temperature_k
    label: Temperature (K)
    dtype: raw
    hide: ${ 'part' if system_temperature_k is None else 'none' }
-   id: noise
    label: Noise
    dtype: raw
    options: ['None', 'True', 'False']
    option_labels: [auto, 'On', 'Off']
    hide: ${ 'part' if noise is None else 'none' }
-   id: seed
    label: Seed
    dtype: raw
    hide: ${ 'part' if seed is None else 'none' }
-   id: carrier_hz
    label: Carrier (Hz)
    category: Stock Source
    dtype: raw
    hide: ${ 'part' if carrier_hz is None else 'none' }
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    category: Stock Source
    dtype: raw
    hide: ${ 'part' if sample_rate_hz is None else 'none' }
-   id: dwell_s
    label: Dwell (s)
    category: Stock Source
    dtype: raw
    hide: ${ 'part' if dwell_s is None else 'none' }
-   id: start
    label: Start (UTC)
    category: Stock Source
    dtype: string
    hide: ${ 'part' if start == '' else 'none' }
-   id: duration_s
    label: Duration (s)
    category: Stock Source
    dtype: raw
    hide: ${ 'part' if duration_s is None else 'none' }
-   id: dwell_interval_s
    label: Dwell Interval (s)
    category: Stock Source
    dtype: raw
    hide: ${ 'part' if dwell_interval_s is None else 'none' }
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('echo_channel', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('echo_channel', globals()).channels() if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.echo_channel(
            ${scenario},
            ${changes or None},
            site=${site or None},
            target=${target or None},
            elements_enu_m=${elements_enu_m or None},
            snr_db=${snr_db or None},
            rcs_m2=${rcs_m2 or None},
            power_w=${power_w or None},
            transmit_gain_db=${transmit_gain_db or None},
            element_gain_db=${element_gain_db or None},
            system_temperature_k=${system_temperature_k or None},
            noise=${noise or None},
            seed=${seed or None},
            carrier_hz=${carrier_hz or None},
            sample_rate_hz=${sample_rate_hz or None},
            dwell_s=${dwell_s or None},
            start=${start},
            duration_s=${duration_s or None},
            dwell_interval_s=${dwell_interval_s or None},
        )
    callbacks:
    - set_snr_db(${snr_db or None})
    - set_rcs_m2(${rcs_m2 or None})
    - set_power_w(${power_w or None})
    - set_transmit_gain_db(${transmit_gain_db or None})
    - set_element_gain_db(${element_gain_db or None})
    - set_system_temperature_k(${system_temperature_k or None})
    - set_noise(${noise or None})
    - set_seed(${seed or None})
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Site', ${context['SITE'.lower()]})
    - warn_fixed('Target', ${context['TARGET'.lower()]})
    - warn_fixed('Array', ${context['ELEMENTS_ENU_M'.lower()]})
    - warn_fixed('Carrier', ${context['CARRIER_HZ'.lower()]})
    - warn_fixed('Sample Rate', ${context['SAMPLE_RATE_HZ'.lower()]})
    - warn_fixed('Dwell', ${context['DWELL_S'.lower()]})
    - warn_fixed('Start', ${context['START'.lower()]})
    - warn_fixed('Duration', ${context['DURATION_S'.lower()]})
    - warn_fixed('Dwell Interval', ${context['DWELL_INTERVAL_S'.lower()]})

documentation: |-
    Delays its input by the moving light time of each target, so that Doppler, range walk and acceleration all follow. Adds each element's phase, a fresh phase for each dwell, and noise of unit power. A target below the horizon gives no echo. With no scenario and no Target, a satellite at 700 km passes over the site.

    Input: transmitted complex samples. Without an rx_time tag they are taken to be unbroken from Start, and are read for Duration.
    Output: whole dwells, one complex vector for each instant, with rx_time on the first of each dwell.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Site: (latitude, longitude) in degrees, with an optional height in metres.
        Target: a TLE as ('1 ...', '2 ...'), an orbit file's name in quotes, or a dictionary of [[target]] keys.
        Array (m): [east, north, up] of each element. It sets the vector length, so give every block that has this parameter the same variable.
        SNR (dB): the strength of every target after integration. Empty uses the link budget.
        Cross-section (m^2): that of every target, for the radar equation.
        Power (W): the transmitter's, for the radar equation.
        Transmit Gain (dB): the transmitting antenna's, for the radar equation.
        Element Gain (dB): each receiving element's, for the radar equation.
        Temperature (K): the receiver's system temperature, for the link budget.
        Noise: whether to add noise.
        Seed: picks the noise and the phases.
        Carrier (Hz): the frequency on which the samples are centred.
        Sample Rate (Hz): the rate of the samples, such as samp_rate.
        Dwell (s): the time integrated for one detection.
        Start (UTC): the time of the first dwell, such as 2025-03-14T09:10:00Z.
        Duration (s): the length of the run.
        Dwell Interval (s): the time from the start of one dwell to that of the next. Set it to the dwell for an unbroken stream.

    These can change while it runs: SNR (dB), Cross-section (m^2), Power (W), Transmit Gain (dB), Element Gain (dB), Temperature (K), Noise, Seed. The others are fixed, and warn if a variable moves them.

file_format: 1
