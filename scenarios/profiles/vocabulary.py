"""The words by which headings tell what a column holds, in lower case."""


def _listed(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


TIME = _listed(
    "time timestamp datetime date elapsed epoch unixtime zeit datum zeitstempel uhrzeit tid tidspunkt tijd aika",
    "temps heure horodatage tiempo fecha hora время дата 时间 日期 時間 시간",
)
START = _listed(
    "from start starting starts begin beginning starttime startdate",
    "von ab beginn fra från van début desde inicio с от начало 开始时间",
)
END = _listed(
    "to end ending ends until till stop finish endtime enddate stoptime",
    "bis ende til slutt slut tot fin hasta до по конец окончание 结束时间",
)
DURATION = _listed("duration dauer varighet duur durée duración длительность")
PERIOD = _listed("interval period slot leg phase measurement reading valid t of at utc gmt local lt")
"""Beside a start or an end, these leave it the row's own."""

POWER = _listed("power load demand total")
ROW_NUMBER = _listed("step index row no nr id n sample period")
UNIT = _listed("unit units uom einheit enhet enhed eenheid unité unidad ед единица 单位")
VALUE = _listed("value val reading wert messwert verdi värde valeur valor значение 值")
TAG = _listed("tag tagname tagid signal channel sensor parameter variable metric kanal тег")
NAME = _listed("name id item point description")
