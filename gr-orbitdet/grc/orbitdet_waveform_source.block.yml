id: orbitdet_waveform_source
label: Waveform Source
category: '[orbitdet]'
flags: [python, throttle]

parameters:
-   id: scenario
    label: Scenario
    dtype: string
    default: scenario
-   id: changes
    label: Changes
    dtype: raw
    hide: part
-   id: kind
    label: Kind
    dtype: enum
    options: ["None", "'awpn'", "'sinusoidal_fm'", "'linear_fm'", "'file'"]
    option_labels: [As in scenario, AWPN, Sinusoidal FM, Linear FM, SigMF file]
    hide: ${ 'part' if kind == 'None' else 'none' }
-   id: bandwidth_hz
    label: Bandwidth (Hz)
    dtype: raw
    hide: ${ 'part' if bandwidth_hz is None else 'none' }
-   id: period_s
    label: Period (s)
    dtype: raw
    hide: ${ 'part' if period_s is None else 'none' }
-   id: pulse_s
    label: Pulse (s)
    dtype: raw
    hide: ${ 'part' if pulse_s is None else 'none' }
-   id: path
    label: File
    dtype: file_open
    hide: ${ 'part' if path == '' else 'none' }
-   id: seed
    label: Seed
    dtype: raw
    hide: ${ 'part' if seed is None else 'none' }
-   id: start
    label: Start (UTC)
    dtype: string
    hide: ${ 'part' if start == '' else 'none' }
-   id: duration_s
    label: Duration (s)
    dtype: raw
    hide: ${ 'part' if duration_s is None else 'none' }
-   id: dwell_interval_s
    label: Dwell Interval (s)
    dtype: raw
    hide: ${ 'part' if dwell_interval_s is None else 'none' }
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
        orbitdet.waveform_source(
            ${scenario},
            ${changes or None},
            kind=${kind},
            bandwidth_hz=${bandwidth_hz or None},
            period_s=${period_s or None},
            pulse_s=${pulse_s or None},
            path=${path},
            seed=${seed or None},
            start=${start},
            duration_s=${duration_s or None},
            dwell_interval_s=${dwell_interval_s or None},
            speed=${speed or None},
        )

documentation: |-
    What the radar transmits during each run of dwells. It starts each run early, because an echo at the start of a dwell was sent before it, and ends with the scenario's last dwell. Settings changed here reach the blocks downstream.

    Output: complex samples. The first of each run has the tags rx_time, rx_rate, rx_freq and orbitdet_lead_in.

    Parameters (an empty one is taken from the scenario):
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radar.dwell_s': 0.05}. Give every block the same variable.
        Kind: the modulation. AWPN is noise of constant amplitude and random phase.
        Bandwidth (Hz): the width of the spectrum.
        Period (s): the time after which the waveform repeats.
        Pulse (s): the part of each period that is transmitted.
        File: a SigMF recording of one period.
        Seed: picks the AWPN sequence.
        Start (UTC): the start of the first dwell, such as 2025-03-14T09:10:00Z.
        Duration (s): the length of the run.
        Dwell Interval (s): the time from the start of one dwell to that of the next.
        Speed: seconds of stream time to each second, so that a person can watch. Empty runs flat out.

file_format: 1
