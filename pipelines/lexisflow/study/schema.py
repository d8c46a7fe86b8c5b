"""The study file's JSON Schema, for editors."""

from functools import reduce
from operator import or_
from typing import Annotated, Any

from pydantic import Field, create_model

from lexisflow.analyses.registry import analysis_class, kind_names
from lexisflow.study.definition import Study


def study_schema() -> dict[str, Any]:
    # A run imports only the kinds it uses, so Study itself does not list them.
    any_kind: Any = Annotated[reduce(or_, map(analysis_class, kind_names())), Field(discriminator="kind")]
    analyses: Any = Field({}, description=Study.model_fields["analyses"].description)
    whole = create_model("Study", __base__=Study, __doc__=Study.__doc__, analyses=(dict[str, any_kind], analyses))
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **whole.model_json_schema()}
