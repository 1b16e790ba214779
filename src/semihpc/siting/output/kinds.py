"""How each kind of findings is written: those of a plan in the plane, and those of a choice among candidates."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from semihpc.model.discrete.problem import padded
from semihpc.native import Floats
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.output import choice_tables, tables
from semihpc.siting.output.page.choice_document import choice_page
from semihpc.siting.output.page.document import site_page
from semihpc.siting.wording.summary import choice_summary, summary


class Writers(NamedTuple):
    """Functions of the findings."""

    tables: Mapping[str, Callable[[Any], tables.Columns]]  # each but the short list is saved under its name
    summary: Callable[[Any], str]
    page: Callable[..., str]
    lonlat: Callable[[Any], Floats]  # of each row of the table `sites`


def writers_for(findings: Findings | ChoiceFindings) -> Writers:
    if isinstance(findings, ChoiceFindings):
        return Writers(choice_tables.TABLES, choice_summary, choice_page, _lonlat_of_options)
    return Writers(tables.TABLES, summary, site_page, _lonlat_of_sites)


def _lonlat_of_sites(findings: Findings) -> Floats:
    return findings.instance.frame.to_lonlat(np.array([site.plane for site in findings.sites]))


def _lonlat_of_options(findings: ChoiceFindings) -> Floats:
    layouts = padded([option.layout for option in choice_tables.listed_options(findings)])
    lonlat = findings.instance.frame.to_lonlat(findings.problem.xy)[layouts]
    return np.where(layouts[:, :, None] >= 0, lonlat, np.nan).reshape(len(layouts), -1)
