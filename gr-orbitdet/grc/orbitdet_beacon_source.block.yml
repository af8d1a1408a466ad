id: orbitdet_beacon_source
label: Beacon Source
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
-   id: offset_hz
    label: Carrier Offset (Hz)
    dtype: raw
    hide: ${ 'part' if offset_hz is None else 'none' }
-   id: drift_hz_s
    label: Carrier Drift (Hz/s)
    dtype: raw
    hide: ${ 'part' if drift_hz_s is None else 'none' }
-   id: seed
    label: Seed
    dtype: raw
    hide: ${ 'part' if seed is None else 'none' }
-   id: speed
    label: Speed
    dtype: raw
    hide: ${ 'part' if speed is None else 'none' }

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.beacon_source(
            ${scenario},
            ${changes or None},
            offset_hz=${offset_hz or None},
            drift_hz_s=${drift_hz_s or None},
            seed=${seed or None},
            speed=${speed or None},
        )

documentation: |-
    Simulates the targets' own transmitters as the station hears them: one-way light time, path loss and noise, and nothing from below the horizon.

    Output: samples, with rx_time, rx_rate and rx_freq tags on each run of dwells.

    Parameters (an empty one is taken from the scenario):
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radar.dwell_s': 0.5}. Give every block the same variable.
        Carrier Offset (Hz): the transmitter's error, of which the receiver is not told.
        Carrier Drift (Hz/s): the change of that error.
        Seed: of the noise and the phases.
        Speed: seconds of stream time to each second; empty runs as fast as it can.

file_format: 1
