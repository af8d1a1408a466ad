id: orbitdet_range_doppler_sink
label: QT GUI Range-Doppler Sink
category: '[orbitdet]'
flags: [python]

parameters:
-   id: top_db
    label: Top (dB)
    dtype: raw
    hide: ${ 'part' if top_db is None else 'none' }
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: maps

asserts:
- ${ top_db is None or top_db > 0 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.range_doppler_sink(top_db=${top_db or None})
        self._${id}_win = self.${id}.qwidget()
        ${gui_hint() % ('self._%s_win' % id)}
    callbacks:
    - set_top_db(${top_db or None})

documentation: |-
    Shows the latest range-Doppler map, which is centred on the strongest peak of its dwell, whether target or noise.

    Input maps: the maps output of a Peak Search.

    Parameters:
        Top (dB): the top of the colour scale. Empty follows the strongest cell so far.

    These can change while it runs: Top (dB).

file_format: 1
