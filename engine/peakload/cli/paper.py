"""`peakload paper`"""

import sys
from pathlib import Path

import typer

from peakload.cli.options import Text, flag, option


def paper(
    file: Path | None = typer.Argument(None, metavar="FILE", help="With --csv: write to this file."),
    service: Text = option("--service", "SPEC", "Another law in place of the exponential."),
    table: list[int] | None = option("--table", "N", "Only this table, 1 to 4 (repeatable)."),
    csv: bool = flag("--csv", "Give one CSV row for each cell."),
) -> None:
    """Compute Green and Kolesar's four tables, and compare them with the printed cells."""
    from peakload.paper.layout import as_text
    from peakload.paper.tables import paper_cells, with_paper
    from peakload.service.service import Service
    from peakload.store.atomic import check_target, replacing
    from peakload.store.spreadsheet import write_csv

    if unknown := set(table or ()) - {1, 2, 3, 4}:
        raise ValueError(f"--table {min(unknown)}: the paper has tables 1 to 4")
    if file is not None:
        if not csv:
            raise ValueError(f"unexpected argument {file}; to export the cells use --csv {file}")
        check_target(file, (".csv",), "--csv")
    cells = with_paper(paper_cells()) if service is None else paper_cells(Service(service), service)
    cells = cells[cells["table"].isin(table or range(1, 5))]
    if file is not None:
        with replacing(file) as temporary:
            write_csv(cells.drop(columns="text"), temporary)
    elif csv:
        write_csv(cells.drop(columns="text"), sys.stdout)
    else:
        print("\n\n".join(as_text(part) for _, part in cells.groupby("table")), end="\n\n")
    if service is not None:
        return
    report = sys.stderr if csv and file is None else sys.stdout
    for cell in cells[~cells["matches"]].itertuples():
        where = f"table {cell.table}, {cell.service}, μ={cell.mu}, RA={cell.ra}, {cell.quantity}"
        print(f"differs: {where}: computed {cell.text}, printed {cell.printed}", file=report)
    print(f"{cells['matches'].sum()} of {len(cells)} printed cells match.", file=report)
    if not cells["matches"].all():
        raise typer.Exit(1)
