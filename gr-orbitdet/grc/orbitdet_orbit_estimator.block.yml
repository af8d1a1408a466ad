id: orbitdet_orbit_estimator
label: Orbit Estimator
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
-   id: initial
    label: Initial Orbit
    dtype: file_open
    hide: ${ 'part' if initial == '' else 'none' }
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('orbit_estimator', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   label: records
    domain: stream
    dtype: byte

outputs:
-   domain: message
    id: orbits
    optional: true
-   domain: message
    id: sigma
    optional: true

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.orbit_estimator(
            ${scenario},
            ${changes or None},
            initial=${initial},
        )
    callbacks:
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Initial Orbit', ${context['INITIAL'.lower()]})

documentation: |-
    Estimates orbits inside the flowgraph, with nothing else to launch, and prints the final fit when the stream ends. For the report and the orbit files, use a Detection Sink and `orbitdet listen`.

    Input: the records output of a Peak Search or a Doppler Tracker.
    Output orbits (optional): after each detection, each orbit as a dictionary, for Message Debug.
    Output sigma (optional): the position sigmas so far, in metres, for a QT GUI Time Sink of the type Float Message.

    Parameters:
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Initial Orbit: a file with a first orbit, which a radar without an array or a Doppler Tracker needs.

    No parameter can change while it runs. Each warns if a variable moves it.

file_format: 1
