id: orbitdet_matched_filter
label: Matched Filter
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
-   id: range_m
    label: ${ orbitdet.canvas('matched_filter', globals()).label('range_m', 'Range (m)') if 'orbitdet' in globals() else 'Range (m)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: range_rate_m_s
    label: Range Rate (m/s)
    dtype: raw
    hide: ${ 'part' if range_rate_m_s is None else 'none' }
-   id: acceleration_m_s2
    label: Acceleration (m/s^2)
    dtype: raw
    hide: ${ 'part' if acceleration_m_s2 is None else 'none' }
-   id: azimuth_deg
    label: Azimuth (deg)
    dtype: raw
    hide: ${ 'part' if azimuth_deg is None else 'none' }
-   id: elevation_deg
    label: Elevation (deg)
    dtype: raw
    hide: ${ 'part' if elevation_deg is None else 'none' }
-   id: false_alarm_rate
    label: ${ orbitdet.canvas('matched_filter', globals()).label('false_alarm_rate', 'False-alarm Rate') if 'orbitdet' in globals() else 'False-alarm Rate' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: sweep_dwells
    label: Sweep Dwells
    dtype: raw
    hide: ${ 'part' if sweep_dwells is None else 'none' }
-   id: elements_enu_m
    label: ${ orbitdet.canvas('matched_filter', globals()).label('elements_enu_m', 'Array (m)') if 'orbitdet' in globals() else 'Array (m)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: delay_samples
    label: Delay (samples)
    dtype: raw
    hide: ${ 'part' if delay_samples is None else 'none' }
-   id: replica
    label: Replica
    dtype: raw
    hide: ${ 'part' if replica is None else 'none' }
-   id: reference
    label: Reference Input
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: display_interval_s
    label: Display Interval (s)
    dtype: raw
    default: '0.25'
    hide: part
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: raw
    hide: ${ 'part' if sample_rate_hz is None else 'none' }
-   id: site
    label: Site
    category: Stock Source
    dtype: raw
    hide: ${ 'part' if site is None else 'none' }
-   id: carrier_hz
    label: Carrier (Hz)
    category: Stock Source
    dtype: raw
    hide: ${ 'part' if carrier_hz is None else 'none' }
-   id: dwell_s
    label: Dwell (s)
    category: Stock Source
    dtype: raw
    hide: ${ 'part' if dwell_s is None else 'none' }
-   id: kind
    label: Waveform
    category: Stock Source
    dtype: raw
    options: ['None', "'awpn'", "'sinusoidal_fm'", "'linear_fm'", "'chirp_pair'", "'file'"]
    option_labels: [auto, AWPN, Sinusoidal FM, Linear FM, Chirp pair, SigMF file]
    hide: ${ 'part' if kind is None else 'none' }
-   id: bandwidth_hz
    label: Bandwidth (Hz)
    category: Stock Source
    dtype: raw
    hide: ${ 'part' if bandwidth_hz is None else 'none' }
-   id: period_s
    label: Period (s)
    category: Stock Source
    dtype: raw
    hide: ${ 'part' if period_s is None else 'none' }
-   id: start
    label: Start (UTC)
    category: Stock Source
    dtype: string
    hide: ${ 'part' if start == '' else 'none' }
-   id: dwell_interval_s
    label: Dwell Interval (s)
    category: Stock Source
    dtype: raw
    hide: ${ 'part' if dwell_interval_s is None else 'none' }
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('matched_filter', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('matched_filter', globals()).channels() if 'orbitdet' in globals() else 1 }
-   label: ref
    domain: stream
    dtype: complex
    hide: ${ not reference }

outputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('matched_filter', globals()).channels() if 'orbitdet' in globals() else 1 }
    optional: ${ not reference }
-   domain: message
    id: profile
    optional: true
-   domain: message
    id: map
    optional: true

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.matched_filter(
            ${scenario},
            ${changes or None},
            range_m=${range_m or None},
            range_rate_m_s=${range_rate_m_s or None},
            acceleration_m_s2=${acceleration_m_s2 or None},
            azimuth_deg=${azimuth_deg or None},
            elevation_deg=${elevation_deg or None},
            false_alarm_rate=${false_alarm_rate or None},
            sweep_dwells=${sweep_dwells or None},
            elements_enu_m=${elements_enu_m or None},
            delay_samples=${delay_samples or None},
            replica=${replica or None},
            reference=${reference},
            display_interval_s=${display_interval_s or None},
            sample_rate_hz=${sample_rate_hz or None},
            site=${site or None},
            carrier_hz=${carrier_hz or None},
            dwell_s=${dwell_s or None},
            kind=${kind or None},
            bandwidth_hz=${bandwidth_hz or None},
            period_s=${period_s or None},
            start=${start},
            dwell_interval_s=${dwell_interval_s or None},
        )
    callbacks:
    - set_range_m(${range_m or None})
    - set_range_rate_m_s(${range_rate_m_s or None})
    - set_acceleration_m_s2(${acceleration_m_s2 or None})
    - set_azimuth_deg(${azimuth_deg or None})
    - set_elevation_deg(${elevation_deg or None})
    - set_false_alarm_rate(${false_alarm_rate or None})
    - set_sweep_dwells(${sweep_dwells or None})
    - set_delay_samples(${delay_samples or None})
    - set_display_interval_s(${display_interval_s or None})
    - set_kind(${kind or None})
    - set_bandwidth_hz(${bandwidth_hz or None})
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Array', ${context['ELEMENTS_ENU_M'.lower()]})
    - warn_fixed('Replica', ${context['REPLICA'.lower()]})
    - warn_fixed('Reference Input', ${context['REFERENCE'.lower()]})
    - warn_fixed('Sample Rate', ${context['SAMPLE_RATE_HZ'.lower()]})
    - warn_fixed('Site', ${context['SITE'.lower()]})
    - warn_fixed('Carrier', ${context['CARRIER_HZ'.lower()]})
    - warn_fixed('Dwell', ${context['DWELL_S'.lower()]})
    - warn_fixed('Period', ${context['PERIOD_S'.lower()]})
    - warn_fixed('Start', ${context['START'.lower()]})
    - warn_fixed('Dwell Interval', ${context['DWELL_INTERVAL_S'.lower()]})

documentation: |-
    Detects echoes: it searches each dwell over range, range rate, acceleration and direction, and fits those that pass the threshold. The Peak Search then refines them together. It acquires targets with no prior, then follows each in a small gate while it keeps searching. A dwell that a gap breaks is dropped and counted.

    Input: received samples, one complex vector for each instant, timed by rx_time tags or else from Start.
    Input ref (if turned on): the transmitted samples.
    Output samples: for the Peak Search. It carries the input unchanged, in whole dwells, with the candidates in tags, so a scope shows only noise there.
    Output profile (optional): SNR in dB at 512 ranges across the window, at the strongest peak's range rate. Connect a QT GUI Time Sink of the type Float Message.
    Output map (optional): SNR in dB over the whole window, in 64 rows of range rate by 128 columns of range. Connect a QT GUI Time Raster Sink of the type Float Message, with that many rows and columns.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Range (m): the window to search, as (lowest, highest).
        Range Rate (m/s): likewise; positive is receding.
        Acceleration (m/s^2): likewise.
        Azimuth (deg): likewise, from north through east.
        Elevation (deg): likewise.
        False-alarm Rate: for each dwell. The Peak Search downstream takes it over.
        Sweep Dwells: while targets are followed, the search for new ones is spread over this many dwells.
        Array (m): [east, north, up] of each element. It sets the vector length, so give every block that has this parameter the same variable.
        Delay (samples): the group delay of the stock blocks in the chain, which is taken out. An FIR filter's is (taps - 1) / 2. It may be negative.
        Replica: a vector with one period of the transmitted samples, such as that of a Vector Source. It replaces the waveform.
        Reference Input: adds an input for the transmitted samples, which may be any signal and need not repeat. Pass them through the same filters as the echo, and the delay of those cancels.
        Display Interval (s): the least stream time between two messages on profile or map.
        Sample Rate (Hz): the rate at this block. Set it after a stock resampler or decimator, or a stock source.
        Site: (latitude, longitude) in degrees, with an optional height in metres.
        Carrier (Hz): the frequency on which the samples are centred.
        Dwell (s): the time integrated for one detection.
        Waveform: the modulation. AWPN is noise of constant amplitude and random phase.
        Bandwidth (Hz): the width of the waveform's spectrum.
        Period (s): the time after which the waveform repeats.
        Start (UTC): the time of the first sample, if it has no rx_time tag.
        Dwell Interval (s): for samples without tags: they are taken to be whole dwells that start this far apart.

    These can change while it runs: Range (m), Range Rate (m/s), Acceleration (m/s^2), Azimuth (deg), Elevation (deg), False-alarm Rate, Sweep Dwells, Delay (samples), Display Interval (s), Waveform, Bandwidth (Hz). The others are fixed, and warn if a variable moves them.

file_format: 1
