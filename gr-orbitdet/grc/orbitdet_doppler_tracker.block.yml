id: orbitdet_doppler_tracker
label: Doppler Tracker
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
-   id: frequency_hz
    label: Downlink (Hz)
    dtype: raw
    hide: ${ 'part' if frequency_hz is None else 'none' }
-   id: modulation
    label: Modulation
    dtype: enum
    default: None
    options: [None, "'carrier'", "'bpsk'"]
    option_labels: [From scenario, Carrier, BPSK]
    hide: ${ 'part' if modulation == 'None' else 'none' }
-   id: symbol_rate_hz
    label: Symbol Rate (Hz)
    dtype: raw
    hide: ${ 'part' if symbol_rate_hz is None else 'none' }
-   id: false_alarm_rate
    label: False-alarm Rate
    dtype: raw
    hide: ${ 'part' if false_alarm_rate is None else 'none' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   label: records
    domain: stream
    dtype: byte
-   domain: message
    id: detections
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
        )

documentation: |-
    Finds a satellite's carrier, follows it through the pass, and measures its frequency in each dwell. DC and steady spurs are ignored.

    Input: samples of one antenna, timed by rx_time tags or by the scenario's source.start.
    Output records: detection and progress records as lines of JSON, for a Detection Sink or a File Sink.
    Output detections (optional): the same detections, one to a PDU.

    Parameters (an empty one is taken from the scenario):
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radar.dwell_s': 0.5}. Give every block the same variable.
        Downlink (Hz): the published frequency; by default, the tuning.
        Modulation: a carrier, steady or keyed; or BPSK, which is squared.
        Symbol Rate (Hz): needed for BPSK.
        False-alarm Rate: for each dwell.

file_format: 1
