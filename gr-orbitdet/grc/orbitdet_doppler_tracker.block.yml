id: orbitdet_doppler_tracker
label: Doppler Tracker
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
-   id: frequency_hz
    label: Downlink (Hz)
    dtype: raw
    hide: ${ 'part' if frequency_hz is None else 'none' }
-   id: modulation
    label: ${ orbitdet.canvas('doppler_tracker', globals()).label('modulation', 'Modulation') if 'orbitdet' in globals() else 'Modulation' }
    dtype: raw
    options: ['None', "'carrier'", "'bpsk'", "'fsk'", "'gmsk'"]
    option_labels: [auto, Carrier, BPSK, FSK, GMSK]
-   id: symbol_rate_hz
    label: Symbol Rate (Hz)
    dtype: raw
    hide: ${ 'part' if symbol_rate_hz is None else 'none' }
-   id: false_alarm_rate
    label: ${ orbitdet.canvas('doppler_tracker', globals()).label('false_alarm_rate', 'False-alarm Rate') if 'orbitdet' in globals() else 'False-alarm Rate' }
    dtype: raw
    options: ['']
    option_labels: [auto]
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
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('doppler_tracker', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex

outputs:
-   label: records
    domain: stream
    dtype: byte
    optional: true
-   domain: message
    id: detections
    optional: true
-   domain: message
    id: measurements
    optional: true

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.doppler_tracker(
            ${scenario},
            ${changes or None},
            frequency_hz=${frequency_hz or None},
            modulation=${modulation or None},
            symbol_rate_hz=${symbol_rate_hz or None},
            false_alarm_rate=${false_alarm_rate or None},
            site=${site or None},
            carrier_hz=${carrier_hz or None},
            sample_rate_hz=${sample_rate_hz or None},
            dwell_s=${dwell_s or None},
            start=${start},
        )
    callbacks:
    - set_false_alarm_rate(${false_alarm_rate or None})
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Downlink', ${context['FREQUENCY_HZ'.lower()]})
    - warn_fixed('Modulation', ${context['MODULATION'.lower()]})
    - warn_fixed('Symbol Rate', ${context['SYMBOL_RATE_HZ'.lower()]})
    - warn_fixed('Site', ${context['SITE'.lower()]})
    - warn_fixed('Carrier', ${context['CARRIER_HZ'.lower()]})
    - warn_fixed('Sample Rate', ${context['SAMPLE_RATE_HZ'.lower()]})
    - warn_fixed('Dwell', ${context['DWELL_S'.lower()]})
    - warn_fixed('Start', ${context['START'.lower()]})

documentation: |-
    Finds a satellite's carrier, follows it through the pass, and measures its frequency in each dwell. DC and steady spurs are ignored.

    Input: samples of one antenna, timed by rx_time tags or by Start.
    Output records (optional): detection and progress records as lines of JSON, for a Detection Sink or a File Sink.
    Output detections (optional): the same detections, one to a PDU.
    Output measurements (optional): each detection as a dictionary, for Message Debug.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Downlink (Hz): the published frequency; by default, the tuning.
        Modulation: a carrier, steady or keyed; BPSK, which is squared; or FSK or GMSK.
        Symbol Rate (Hz): needed for all but a carrier.
        False-alarm Rate: for each dwell.
        Site: (latitude, longitude) in degrees, with an optional height in metres.
        Carrier (Hz): the frequency on which the samples are centred.
        Sample Rate (Hz): the rate of the samples, such as samp_rate.
        Dwell (s): the time integrated for one detection.
        Start (UTC): the time of the first sample, if it has no rx_time tag.

    These can change while it runs: False-alarm Rate. The others are fixed, and warn if a variable moves them.

file_format: 1
