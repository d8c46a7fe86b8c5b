"""A study as a Dagster component, for projects that are assembled from defs.yaml files."""

import dagster as dg
from pydantic import Field

from lexisflow.orchestration.definitions import hosted_definitions


class StudyComponent(dg.Component, dg.Model, dg.Resolvable):
    """A lexisflow study: its assets, checks, job, schedule and sensor."""

    study: str = Field(description="The study file, relative to this component's folder.")
    out: str | None = Field(None, description="Where to publish, likewise. The default is results, beside the study.")
    name: str | None = Field(None, description="Starts each asset's key and each name. The default is the study's.")

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        out = context.path / self.out if self.out else None
        return hosted_definitions(context.path / self.study, out, self.name)
