id: orbitdet_detection_sink
label: Detection Sink
category: '[orbitdet]'
flags: [python]

parameters:
-   id: endpoint
    label: Endpoint
    dtype: string
    default: endpoint
-   id: timeout_s
    label: Timeout (s)
    dtype: real
    default: '10'

inputs:
-   label: records
    domain: stream
    dtype: byte

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.detection_sink(
            endpoint=${endpoint},
            timeout_s=${timeout_s},
        )

documentation: |-
    Sends records over ZeroMQ to `orbitdet listen`, with sequence numbers. When the flowgraph stops it sends an end record, which names any failure. The flowgraph fails if no estimator confirms that end.

    Input: the records output of a Peak Search.

    Parameters:
        Endpoint: where the estimator listens, such as tcp://127.0.0.1:5590; normally the flowgraph's endpoint parameter.
        Timeout (s): the longest wait for the estimator.

file_format: 1
