id: orbitdet_sigmf_sink
label: SigMF Recording Sink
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
-   id: path
    label: File
    dtype: file_save
    hide: ${ 'part' if path == '' else 'none' }
-   id: datatype
    label: Datatype
    dtype: string
    hide: ${ 'part' if datatype == '' else 'none' }
-   id: full_scale
    label: Full scale
    dtype: raw
    hide: ${ 'part' if full_scale is None else 'none' }
-   id: overwrite
    label: Overwrite
    dtype: enum
    options: ['None', 'True', 'False']
    option_labels: [From the scenario, 'Yes', 'No']
    hide: part

inputs:
-   domain: stream
    dtype: complex
    # Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.sigmf_sink(
            ${scenario},
            ${changes or None},
            path=${path},
            datatype=${datatype},
            full_scale=${full_scale or None},
            overwrite=${overwrite},
        )

documentation: |-
    Writes a SigMF recording, and beside it FILE.replay.toml, a scenario that replays it. The recording stays readable if the flowgraph is killed.

    Input: one complex vector for each instant, with a sample for each array element. A jump in rx_time or rx_freq starts a capture.

    Parameters (an empty one is taken from the scenario):
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radar.dwell_s': 0.05}. Give every block the same variable.
        File: the recording's name, without a suffix.
        Datatype: any complex SigMF datatype, such as cf32_le (the default), ci16_le or ci8.
        Full scale: the value that an integer datatype stores as its largest.
        Overwrite: whether to replace a recording of the same name.

file_format: 1
