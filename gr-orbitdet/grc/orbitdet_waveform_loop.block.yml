id: orbitdet_waveform_loop
label: Waveform Loop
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
-   id: transmit
    label: ${ orbitdet.canvas('waveform_loop', globals()).label('transmit', 'Transmit') if 'orbitdet' in globals() else 'Transmit' }
    dtype: raw
    options: ['None', 'True', 'False']
    option_labels: [auto, 'Yes', 'No']
-   id: amplitude
    label: ${ orbitdet.canvas('waveform_loop', globals()).label('amplitude', 'Amplitude') if 'orbitdet' in globals() else 'Amplitude' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: sample_rate_hz
    label: ${ orbitdet.canvas('waveform_loop', globals()).label('sample_rate_hz', 'Sample Rate (Hz)') if 'orbitdet' in globals() else 'Sample Rate (Hz)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: kind
    label: Waveform
    dtype: raw
    options: ['None', "'awpn'", "'sinusoidal_fm'", "'linear_fm'", "'chirp_pair'", "'file'"]
    option_labels: [auto, AWPN, Sinusoidal FM, Linear FM, Chirp pair, SigMF file]
    hide: ${ 'part' if kind is None else 'none' }
-   id: bandwidth_hz
    label: Bandwidth (Hz)
    dtype: raw
    hide: ${ 'part' if bandwidth_hz is None else 'none' }
-   id: period_s
    label: Period (s)
    dtype: raw
    hide: ${ 'part' if period_s is None else 'none' }
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('waveform_loop', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.waveform_loop(
            ${scenario},
            ${changes or None},
            transmit=${transmit or None},
            amplitude=${amplitude or None},
            sample_rate_hz=${sample_rate_hz or None},
            kind=${kind or None},
            bandwidth_hz=${bandwidth_hz or None},
            period_s=${period_s or None},
        )
    callbacks:
    - set_amplitude(${amplitude or None})
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Transmit', ${context['TRANSMIT'.lower()]})
    - warn_fixed('Sample Rate', ${context['SAMPLE_RATE_HZ'.lower()]})
    - warn_fixed('Waveform', ${context['KIND'.lower()]})
    - warn_fixed('Bandwidth', ${context['BANDWIDTH_HZ'.lower()]})
    - warn_fixed('Period', ${context['PERIOD_S'.lower()]})

documentation: |-
    Feeds a real transmitter with period after period of the waveform, until the Radio Clock ends. It refuses to run unless Transmit is Yes, or the scenario's radio.transmit is true.

    Output: complex samples, without tags.

    Parameters (an empty one comes from the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Transmit: Yes confirms that you are licensed to radiate this, or are using a cable.
        Amplitude: the peak, where the transmitter's full scale is 1.
        Sample Rate (Hz): the rate of the samples, such as samp_rate.
        Waveform: the modulation. AWPN is noise of constant amplitude and random phase.
        Bandwidth (Hz): the width of the waveform's spectrum.
        Period (s): the time after which the waveform repeats.

    These can change while it runs: Amplitude. The others are fixed, and warn if a variable moves them.

file_format: 1
