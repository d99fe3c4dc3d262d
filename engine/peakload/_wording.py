"""The words of each finding, by its code.

Options are written as flags, which `_findings` respells for Python.
"""

WORDING = {
    "all_overnight": (
        '{file}: from "{start}" to "{end}" nearly every stay runs past midnight; if they are the other way '
        "round, {remedy}"
    ),
    "backtest_exceeded": (
        "from earlier dates in these records, the capacity ahead was exceeded {percent:.0f} % of the time, "
        "and "
        "the target is {target:.3g} %; demand has changed faster than it could be foreseen, so pass "
        "--forecast or --scale if you know more, or plan a shorter time --ahead"
    ),
    "backtest_lost": (
        "from earlier dates in these records, the plan ahead lost {ratio:.2f} times as much as the "
        "{level:.4g} % "
        "percentile of each step of the last eight weeks would have; that percentile may serve you better"
    ),
    "bursts": (
        "arrivals come in bursts: {percent:.0f} % of them found more present than this plan allows for, and "
        "they need about {needed:,} places at such a moment; {remedy}"
    ),
    "ceiling": (
        "the number present stops at {most:,.10g}, so the log shows what was served and not what was wanted; "
        "the plan ahead stays within that. To plan for more demand, pass --scale or --forecast"
    ),
    "ceiling_lifted": (
        "the number present stops at {most:,.10g}, so the log shows what was served and not what was wanted; "
        "the plan ahead may go above that, but lacks those who were turned away"
    ),
    "censored_none": '--censored "{value}" marks no row of {file}; the values are {values}',
    "censoring_unused": (
        '{file}: took every stay as complete; if "{column}" marks some that were cut short, pass --censored '
        '"{column}=VALUE"'
    ),
    "chosen_by_end": (
        "{file} holds the stays that ended from {first} to {last}, whenever they began; they are taken to "
        "stand for the arrivals of those days"
    ),
    "chosen_by_presence": (
        "{file} holds all who were present from {first} on; those who came earlier count as present, and not "
        "in the rates or the stays"
    ),
    "closed_days": (
        "{days} are closed, so the plan is for a day that is open; --period week shows every day"
    ),
    "column_chosen": '{file}: took "{chosen}" as the {side} of a stay, not {others}; {remedy}',
    "counts_vary": (
        "the counts vary {ratio:.1f} times as much as Poisson arrivals would, so the capacity will be "
        "exceeded more often than the target says; pass --dispersion {dispersion:.1f} to allow for it"
    ),
    "days_without_counts": "{file} has no counts for {days}; took those days as closed",
    "extreme_stays": (
        "{count:,} extreme stay{verb} up {percent:.0f} % of the mean stay (the longest is {longest:,.1f} h, "
        "{line_word} {line}); if {errors}, pass --max-stay {cut}"
    ),
    "false_midnights": "{file}: took an end of 0:00:00 for no end, in {count:,} rows",
    "foreign_zone": (
        "{file}: {name} is no time of {zone}, and was taken as {taken}; pass the zone of the stamps as --tz, "
        "or write their offsets"
    ),
    "gaps": (
        "{which} ({length}; {longest}{first} to {last}) left out of the rates; to use one unbroken stretch, "
        "pass --from and --to"
    ),
    "handle_time_unused": (
        '{file}: took the stays from --service; to take each interval\'s mean from "{column}", pass '
        '--handle-time "{column}"'
    ),
    "held_out": (
        "the held-out check fails: it misses by {percent:.0f} % of the peak, {times:.1f} times what chance "
        "would give. Likely cause: {cause}"
    ),
    "hours_across": "{file}: took the columns {columns} for the times of each day",
    "interval_ends": (
        "{file}: the times run up to 24 and not from 0, so each is taken as the end of its interval; write 0 "
        "for 24 if they are starts"
    ),
    "last_rate_holds": (
        "{file}: the times end at {last:g}, so the last rate holds for most of the period of {period}; check "
        "--period, or end with a rate of 0"
    ),
    "long_stays_missing": (
        "{file} lacks the stays that had not ended by {closes}, so arrivals after {last} are left out; even "
        "so the longest stays are missing, and the load is too low: export open stays too"
    ),
    "longest_cut_short": (
        "{file}: the longest stay was cut short, so the law ends there and its mean is too low"
    ),
    "minutes_and_seconds": (
        '{file}, column "{column}": read times like 04:30 as minutes and seconds; if they are hours and '
        "minutes, {remedy}put (h:mm) in the header"
    ),
    "nested_stays": (
        '{file}: rows lie inside another with the same "{column}", as the parts of a stay do, and they make '
        "{percent:.0f} % of the load; {remedy}"
    ),
    "no_backtest": "the plan ahead could not be tested on these records, as that takes {weeks} weeks of them",
    "no_holiday_seen": "the records hold none of the --holidays, so those ahead are planned as usual days",
    "no_year": (
        '{file}: the dates in "{column}" have no year, so took {year}; add the year, or weekdays may be '
        "named wrongly"
    ),
    "numbered_weekdays": (
        '{file}: took {monday} in "{column}" for Monday; if it is not, write the days by name'
    ),
    "often_exceeded": (
        "the log was above this plan {percent:.0f} % of the time, and the target is {target:.3g} %; {remedy}"
    ),
    "open_stays_missing": (
        "{file} lacks the stays that had not ended by {closes}, so arrivals after {last} are left out"
    ),
    "patience_ends": (
        "{file}: {percent:.0f} % would wait as long as the longest wait in it, {minutes:.3g} min, and are "
        "taken to give up then; if the queue has longer waits, give --patience as a law"
    ),
    "patience_uncensored": (
        "{file}: took each duration for a whole patience. The waits of only those who gave up are too short; "
        "add those who were served, and mark them with --censored"
    ),
    "present_assumed": (
        "hardly anyone is present where the log ends, as when it lacks the stays that had not ended; the "
        "plan "
        "ahead starts from the usual {count:,.0f}"
    ),
    "rates_not_counts": (
        '{file}: took "{column}" for rates per {unit}, each up to the next time; if these are counts per '
        'interval, pass --count "{column}"'
    ),
    "readings": (
        '{file}: "{column}" looks like readings of the number present, and not arrivals, {sign}; such '
        "readings are the load already, so give the arrivals, or a log of stays"
    ),
    "repeated_hour": (
        "{file}: the hour that the clocks repeat on {day} is listed once, with the counts of two; shared "
        "them between both"
    ),
    "rival_after_work": (
        '{file}: a place may be held for all of "{value}", and the peak would be about {peak:.3g}, and not '
        '{own:.3g}; if so, pass --{option} "{value}"'
    ),
    "rival_completion": (
        '{file}: "{value}" looks like the time at which a stay ended; the peak is then about {peak:.3g} at '
        '{hour}, and not {own:.3g}: pass --{option} "{value}", or name it with --start'
    ),
    "rival_end": (
        '{file}: "{value}" could be the end of a stay, and the peak would be about {peak:.3g}, and not '
        '{own:.3g}; if so, pass --{option} "{value}"'
    ),
    "rival_served": (
        '{file}: the stays include the wait until "{value}"; if a place is only taken from then on, the peak '
        'is about {peak:.3g}, and not {own:.3g}: pass --{option} "{value}"'
    ),
    "rival_start": (
        '{file}: "{value}" could be the start of a stay, and the peak would be about {peak:.3g}, and not '
        '{own:.3g}; if so, pass --{option} "{value}"'
    ),
    "roster": (
        "{file} looks like a roster of those present on {day}, since all its stays end then: they are still "
        "open, and those who have left are missing; export a log of all stays"
    ),
    "roster_gaps": "{file}: the times that it leaves out have no capacity",
    "rows_added": "{file}: added up the rows that share a time{apart}{remedy}",
    "rows_are_bookings": (
        '{file}: took each row for one booking; if "{column}" says how many, call it "count"'
    ),
    "rows_in_quotes": (
        "{file}, line {line}: {count:,} lines within quotation marks look like rows, and were read as the "
        "text of a cell; if they are rows, remove the marks"
    ),
    "rows_kept": "{file}: kept {count:,} row{plural}: {reason} ({line_word}{plural} {lines}){advice}",
    "rows_lost": (
        "{file}: {percent:.0f} % of the rows were skipped, enough to move the answer ({reason}); correct "
        "them, or if they were arrivals like the rest, pass --scale {scale:.2f}"
    ),
    "rows_skipped": "{file}: skipped {count:,} row{plural}: {reason} ({line_word}{plural} {lines}){advice}",
    "sheet_chosen": '{file}: read the sheet "{sheet}" and not {others}; choose with --sheet',
    "shifted_by_person": (
        "{file}: the dates lie far ahead and over decades, as when each person's are shifted for privacy; "
        "the level of the load then means nothing, so set it with --scale"
    ),
    "shifted_dates": "{file}: the dates lie far ahead, as if shifted for privacy; weekdays may be too",
    "shifts_gap": (
        "the search for shifts stopped after {seconds:.0f} s, and up to {percent:.2g} % of their cost might "
        "still be saved; offer fewer kinds of shift, or pass a longer --step"
    ),
    "simulation": "{problem}",
    "sizes_unused": (
        '{file}: took each stay for one place; if "{column}" says how many it takes, pass --size "{column}"'
    ),
    "stays_outlast_records": (
        "{percent:.0f} % of the stays outlast the {days:,.0f} days that the records show of them, so the "
        "load is too low; use longer records, or give the stays with --service"
    ),
    "swapped_as_told": (
        '{file}: day and month look swapped in {count:,} rows of "{column}"; leave out --dayfirst and '
        "--monthfirst to have them put right"
    ),
    "swapped_dates": (
        '{file}: day and month look swapped in {count:,} rows of "{column}", and were swapped back; export '
        "the dates as year-month-day to be sure"
    ),
    "swapped_in_stays": (
        "{file}: day and month look swapped at one end of {count:,} stays, and were swapped back; export the "
        "dates as year-month-day to be sure"
    ),
    "thin": (
        "even the busiest step rests on only {count} arrival{plural}, so the rates are mostly chance; pass a "
        "longer --step{or_day}, or use more records"
    ),
    "time_from_zero": (
        '{file}: "{column}" counts from zero, which is taken as midnight on Monday 2001-01-01; clock times '
        "in the plan are only as right as that"
    ),
    "too_short": (
        "stays are long against the time that the records cover, so the load depends on hours that they do "
        "not show; use a whole day of records or more"
    ),
    "trend": (
        "arrivals have a trend, {direction} from {early:,.1f} a day in the first quarter of the records to "
        "{late:,.1f} in the last, and the plan is for their average; {remedy}"
    ),
    "unit_differs": (
        '{file}: the numbers in "{column}" are taken as they are, in {stated} and not in {unit}; give '
        "--period and the other times in {stated} too, and pass --time-unit {stated}"
    ),
    "unknown_steps": (
        "no records cover {unseen} of the {count} steps of the {period}, which are {treatment}; use more "
        "records"
    ),
    "utc_stamps": (
        "{file}: the stamps are in UTC, so the hours of the plan are too; pass --tz with the local zone, "
        "such as Europe/London, or --tz UTC"
    ),
    "value_not_found": '{option}: no row of {file} has "{value}" in "{column}"',
    "vary_less": (
        "the simulation takes arrivals as Poisson, but the records vary {dispersion:.2g} times as much. If "
        "arrivals are booked, waits will be shorter than these figures; if the system was often full, the "
        "records understate demand and waits will be longer"
    ),
    "vary_more": (
        "the simulation takes arrivals as Poisson, but the records vary {dispersion:.2g} times as much, so "
        "more will wait or be lost than these figures say; the same service would take about {more:,.0f} "
        "more at the peak. Plan busy days on their own, with --period week, --from and --to, or --scale"
    ),
    "weekday_pattern": (
        "there is a strong weekday pattern, which one average day hides: a {day} brings {count:,.1f} "
        "arrivals from {first:02}:00 to {last:02}:00, against {usual:,.1f} on average; pass --period week"
    ),
    "year_by_weekdays": (
        '{file}: the dates in "{column}" have no year, so took {year}, which fits the weekdays'
    ),
}
