id: orbitdet_waveform_source
label: Waveform Source
category: '[orbitdet]'
flags: [python, throttle]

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
-   id: carrier_hz
    label: ${ orbitdet.canvas('waveform_source', globals()).label('carrier_hz', 'Carrier (Hz)') if 'orbitdet' in globals() else 'Carrier (Hz)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: sample_rate_hz
    label: ${ orbitdet.canvas('waveform_source', globals()).label('sample_rate_hz', 'Sample Rate (Hz)') if 'orbitdet' in globals() else 'Sample Rate (Hz)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: dwell_s
    label: ${ orbitdet.canvas('waveform_source', globals()).label('dwell_s', 'Dwell (s)') if 'orbitdet' in globals() else 'Dwell (s)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: kind
    label: ${ orbitdet.canvas('waveform_source', globals()).label('kind', 'Waveform') if 'orbitdet' in globals() else 'Waveform' }
    dtype: raw
    options: ['None', "'awpn'", "'sinusoidal_fm'", "'linear_fm'", "'chirp_pair'", "'file'"]
    option_labels: [auto, AWPN, Sinusoidal FM, Linear FM, Chirp pair, SigMF file]
-   id: bandwidth_hz
    label: ${ orbitdet.canvas('waveform_source', globals()).label('bandwidth_hz', 'Bandwidth (Hz)') if 'orbitdet' in globals() else 'Bandwidth (Hz)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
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
    label: ${ orbitdet.canvas('waveform_source', globals()).label('duration_s', 'Duration (s)') if 'orbitdet' in globals() else 'Duration (s)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: dwell_interval_s
    label: Dwell Interval (s)
    dtype: raw
    hide: ${ 'part' if dwell_interval_s is None else 'none' }
-   id: speed
    label: Speed
    dtype: raw
    options: ['', '1', '10']
    option_labels: [Flat out, '1', '10']
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('waveform_source', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.waveform_source(
            ${scenario},
            ${changes or None},
            carrier_hz=${carrier_hz or None},
            sample_rate_hz=${sample_rate_hz or None},
            dwell_s=${dwell_s or None},
            kind=${kind or None},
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
    callbacks:
    - set_kind(${kind or None})
    - set_bandwidth_hz(${bandwidth_hz or None})
    - set_pulse_s(${pulse_s or None})
    - set_seed(${seed or None})
    - set_speed(${speed or None})
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Carrier', ${context['CARRIER_HZ'.lower()]})
    - warn_fixed('Sample Rate', ${context['SAMPLE_RATE_HZ'.lower()]})
    - warn_fixed('Dwell', ${context['DWELL_S'.lower()]})
    - warn_fixed('Period', ${context['PERIOD_S'.lower()]})
    - warn_fixed('File', ${context['PATH'.lower()]})
    - warn_fixed('Start', ${context['START'.lower()]})
    - warn_fixed('Duration', ${context['DURATION_S'.lower()]})
    - warn_fixed('Dwell Interval', ${context['DWELL_INTERVAL_S'.lower()]})

documentation: |-
    What the radar transmits during each run of dwells. It starts each run early, because an echo at the start of a dwell was sent before it, and ends with the last dwell. Settings changed here reach the blocks downstream.

    Output: complex samples. The first of each run has the tags rx_time, rx_rate, rx_freq and orbitdet_lead_in.

    Parameters (an empty one comes from the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Carrier (Hz): the frequency on which the samples are centred.
        Sample Rate (Hz): the rate of the samples, such as samp_rate.
        Dwell (s): the time integrated for one detection.
        Waveform: the modulation. AWPN is noise of constant amplitude and random phase.
        Bandwidth (Hz): the width of the waveform's spectrum.
        Period (s): the time after which the waveform repeats.
        Pulse (s): the part of each period that is transmitted.
        File: a SigMF recording of one period.
        Seed: picks the AWPN sequence.
        Start (UTC): the time of the first dwell, such as 2025-03-14T09:10:00Z.
        Duration (s): the length of the run.
        Dwell Interval (s): the time from the start of one dwell to that of the next. Set it to the dwell for an unbroken stream.
        Speed: seconds of stream time to each second, so that a person can watch. Empty runs flat out.

    These can change while it runs: Waveform, Bandwidth (Hz), Pulse (s), Seed, Speed. The others are fixed, and warn if a variable moves them.

file_format: 1
