"""What the name of a column says about its part in a log or a table of counts."""

import re

from peakload.tables.words import words

# Patterns for one word of a name, the more telling first.
STARTS = (
    r"start\w*|\w+start|arriv\w*|arr|admi[ts]\w*|adm|begi?n\w*|in|in(date)?time|(check|plug|log|sign|time)in"
    r"|pickup\w*|ent(ry|er|ered|rance)\w*|connect\w*|ankunft\w*|aufnahme\w*|anfang|eingang|debut|entree"
    r"|intake\w*|inicio|entrada|ingreso|llegada|inizio|ingresso|aankomst|ankomst|inn",
    r"from|open\w*|creat\w*|receiv\w*|regist\w*|pick|pu|on|offered|request\w*|dispatch\w*|submit\w*|von|fra",
)
ENDS = (
    r"end(e|ed|s|ing|time|date|datetime|at)?|(?!week|att|sp|s$)\w{3,}end|stop\w*|depart(s|ed|ure\w*|time)?|dep"
    r"|disch\w*|dc|out|out(date)?time|(check|plug|log|sign|time)out|drop\w*|exit\w*|disconnect\w*|unplug\w*"
    r"|leav\w*|left|finish\w*|return\w*|hangup|entlass\w*|abfahrt\w*|fin|sortie|salida|alta|saida|fim|fine"
    r"|outcome\w*|uscita|vertrek|eind\w*|slutt?|ut",
    r"to|until|clos\w*|complet\w*|done|releas\w*|resolv\w*|clear\w*|off|do|bis|til",
)
LENGTHS = (
    r"\w*dur(ation|ee|acion|ata|acao)?|duration\w+|los|stays?|lengthofstay|\w*dauer|\w*duur|varighet"
    r"|dwell\w*|sojourn|elapsed|aht|handl\w*",
    r"servi?c?e?|servicetime|ser|length|len|talk\w*|spent|runtime|occupied|parked",
)
OF_TIME = (
    r"\w*(date|time|stamp|datum|zeit)\w*|ts|dt|at|day|when|fecha|hora|heure|hour|hr|epoch|interval|period"
)
NOT_A_STAY = r"birth\w*|dob|born|updat\w*|modif\w*|export\w*|extract\w*|expir\w*|age|wait\w*|queue\w*|idle"
NOT_A_LENGTH = (
    r"\w*limit\w*|req|reqs?time|request\w*|max|maximum|minimum|planned|expected|estimated?|predicted"
    r"|scheduled|target|allowed|cpu\w*"
)
SIZES = (
    r"size|rooms|seats|beds|spaces|places|vehicles|units|slots|qty|quantity|cores|processors"
    r"|(n|num|alloc)?(cpus|procs|nodes|gpus)"
)
# The moment at which a wait ends, and work that holds a place after or within the talk.
SERVED = (
    r"answer\w*|served|seen|picked|accept\w*|assign\w*|connect\w*|(service|talk)\w*|start\w*|begi?n\w*|called"
)
AFTER_WORK = r"wrap\w*|acw|aftercall\w*|after|hold|clean\w*|turnover|turnaround|nachbearbeitung\w*"
EPISODES = r"encounter\w*|visit\w*|episode\w*|spell|case|admission|stay|csn|hadm|session|trace|job\w*"
PRESENT = (
    r"occup\w*|census|present|inuse|belegt|belegung|headcount|available|vacant|concurrent|parked|inpatients"
)
STAFF = r"capacity", r"agents?|staff\w*|beds?|servers?|chargers?|lines|desks|places|nurses|headcount|fte"
HANDLE_TIMES = r"aht|handl\w*|acht", r"talk\w*|duration|los|stay"
MEASURES = r"measures?|metrics?|variable|indicator|statistic|kpi|parameter"
# Labels that name different measures, where those of queues or sites would add up.
MEASURED = r"wait\w*|median|mean|avg|average|percent|pct|rate|aht|handle|duration|abandon\w*|answered|sla"
# How one export names the two ends of one episode.
PARTNERS = (
    (r"in|in(date)?time|\w+in|inn", r"out|out(date)?time|\w+out|ut"),
    (r"adm\w*", r"disch\w*|dc"),
    (r"start\w*|\w+start|begi?n\w*", r"end\w*|\w+end|stop\w*|finish\w*"),
    (r"arr\w*", r"dep\w*|le(av|ft)\w*"),
    (r"pick\w*|pu", r"drop\w*|do"),
    (r"connect\w*", r"disconnect\w*"),
    (r"ent\w*", r"exit\w*"),
    (r"open\w*", r"clos\w*"),
    (r"from|von|fra", r"to|until|bis|til"),
    (r"intake\w*", r"outcome\w*"),
)
LABELS = r"id|ids|no|nr|num|number|index|idx|row|rows|rownames?|rowid|unnamed|key|code|zip|obs|station|zone"
ARRIVED = r"arrivals|offered|volume|rate|anzahl|attendances?"
COUNTS = (
    rf"counts?|cnt|n|{ARRIVED}",
    r"calls|visits|admissions|patients|customers|contacts|requests|demand|total|number",
)
HOURS = r"hours?|hr|hod|h|time|interval|slot|start|stunde|heure|hora|uur"
WEEKDAY = r"weekday|dow|wday|day|dayofweek|isodow|wochentag"


def rank(name: str, *patterns: str) -> int:
    """How strongly a name matches: the number of patterns for the first, down to 0 for none."""
    parts = words(name)
    hits = (i for i, pattern in enumerate(patterns) if any(re.fullmatch(pattern, part) for part in parts))
    return len(patterns) - next(hits, len(patterns))


def side_of(name: str) -> str | None:
    """Whether a name speaks of a "start" or an "end"."""
    start, end = rank(name, *STARTS), rank(name, *ENDS)
    return None if start == end else "start" if start > end else "end"


def kinship(start: str, end: str) -> tuple[bool, bool]:
    """Whether two names agree in their other words, and whether they speak of their sides as a pair does."""
    others = [[word for word in words(name) if not rank(word, *STARTS, *ENDS)] for name in (start, end)]
    return others[0] == others[1], any(rank(start, opens) and rank(end, closes) for opens, closes in PARTNERS)
