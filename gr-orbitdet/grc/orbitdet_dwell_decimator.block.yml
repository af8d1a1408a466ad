id: orbitdet_dwell_decimator
label: Dwell Decimator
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

inputs:
-   domain: stream
    dtype: complex
    # Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

outputs:
-   label: records
    domain: stream
    dtype: byte

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: orbitdet.dwell_decimator(${scenario}, ${changes or None})

documentation: |-
    Shrinks each dwell to the band that echoes can occupy, for the estimator that works straight from the samples. It takes the place of the Matched Filter and the Peak Search, and needs estimator.method = "likelihood" at the other end.

    Input: received samples, one vector of channels each, with rx_time tags.
    Output records: samples and progress records as lines of JSON, for a Detection Sink or a File Sink.

    Parameters:
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter. The estimator must have the same radar and waveform.
        Changes: a dictionary of scenario keys, such as {'target.snr_db': 20}. Give every block the same variable.

file_format: 1
