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
-   id: scenario
    label: Scenario
    dtype: string
    default: ''
-   id: changes
    label: Changes
    dtype: raw
    default: '{}'
    hide: part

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
            scenario=${scenario},
            changes=${changes},
        )

documentation: |-
    Sends records over ZeroMQ to `orbitdet listen`, with sequence numbers. When the flowgraph stops it sends an end record, which names any failure. Records wait on disk until they are acknowledged, so the estimator may start late or be restarted. If none confirms the end, the flowgraph fails and names the file that holds them.

    Input: the records output of a Peak Search.

    Parameters:
        Endpoint: where the estimator listens, such as tcp://127.0.0.1:5590; normally the flowgraph's endpoint parameter.
        Timeout (s): how long to wait at the end for an estimator that takes nothing.
        Scenario: optional; the file whose [stream] table gives keys, publishing and the spool's folder. Normally the flowgraph's scenario parameter.
        Changes: keys that override it, such as {'stream.publish': 'tcp://127.0.0.1:5591'}.

file_format: 1
