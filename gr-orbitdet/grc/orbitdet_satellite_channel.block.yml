id: orbitdet_satellite_channel
label: Satellite Channel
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
-   id: target
    label: ${ orbitdet.canvas('satellite_channel', globals()).label('target', 'Target') if 'orbitdet' in globals() else 'Target' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: site
    label: ${ orbitdet.canvas('satellite_channel', globals()).label('site', 'Site') if 'orbitdet' in globals() else 'Site' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: carrier_hz
    label: ${ orbitdet.canvas('satellite_channel', globals()).label('carrier_hz', 'Carrier (Hz)') if 'orbitdet' in globals() else 'Carrier (Hz)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: sample_rate_hz
    label: ${ orbitdet.canvas('satellite_channel', globals()).label('sample_rate_hz', 'Sample Rate (Hz)') if 'orbitdet' in globals() else 'Sample Rate (Hz)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: start
    label: Start (UTC)
    dtype: string
    hide: ${ 'part' if start == '' else 'none' }
-   id: two_way
    label: Path
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [One way, Two way]
-   id: gain_db
    label: Gain (dB)
    dtype: real
    default: '0'
    hide: ${ 'none' if gain_db else 'part' }
-   id: horizon
    label: Horizon
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('satellite_channel', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.satellite_channel(
            ${scenario},
            ${changes or None},
            target=${target or None},
            site=${site or None},
            carrier_hz=${carrier_hz or None},
            sample_rate_hz=${sample_rate_hz or None},
            start=${start},
            two_way=${two_way},
            gain_db=${gain_db},
            horizon=${horizon},
        )
    callbacks:
    - set_gain_db(${gain_db})
    - set_horizon(${horizon})
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Target', ${context['TARGET'.lower()]})
    - warn_fixed('Site', ${context['SITE'.lower()]})
    - warn_fixed('Carrier', ${context['CARRIER_HZ'.lower()]})
    - warn_fixed('Sample Rate', ${context['SAMPLE_RATE_HZ'.lower()]})
    - warn_fixed('Start', ${context['START'.lower()]})
    - warn_fixed('Path', ${context['TWO_WAY'.lower()]})

documentation: |-
    Delays any stream by a satellite's moving light time, which also gives it the Doppler shift and the stretch of its symbols. There are no dwells, no noise and no path loss; add those with stock blocks. A TLE moves by SGP4.

    Input: complex samples, within 0.43 of the sample rate either side of zero. An rx_time tag sets the time.
    Output: one sample for each that came in, with the same tags.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Target: a TLE as ('1 ...', '2 ...'), an orbit file's name in quotes, or a dictionary of [[target]] keys.
        Site: (latitude, longitude) in degrees, with an optional height in metres.
        Carrier (Hz): the frequency on which the samples are centred.
        Sample Rate (Hz): the rate of the samples, such as samp_rate.
        Start (UTC): the time of the first sample, if it has no rx_time tag. With a Target and no scenario, the default is the first rise after the orbit's epoch.
        Path: from the satellite to the station, or there and back.
        Gain (dB): a constant gain. There is no path loss.
        Horizon: whether the output is zero while the satellite is below the horizon.

    These can change while it runs: Gain (dB), Horizon. The others are fixed, and warn if a variable moves them.

file_format: 1
