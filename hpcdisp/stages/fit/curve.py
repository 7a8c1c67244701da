"""The stage `invert` with a method that works on a basis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.variables import Variable
from hpcdisp.earth.curve import AzimuthalTerms, Curve, join_terms
from hpcdisp.earth.model import Model
from hpcdisp.errors import about_setting, warn
from hpcdisp.formats.curves.azimuthal_files import read_azimuthal
from hpcdisp.invert.algebra import norms
from hpcdisp.invert.parameterisations.layers import moho_depth
from hpcdisp.results import stored
from hpcdisp.results.inversion.summary import summarise_inversion
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.fit import appraisal
from hpcdisp.stages.fit.appraisal import AppraisalKeys
from hpcdisp.stages.fit.explorer import (
    MARGINAL_2D,
    MEMBER_PARAMETERS,
    PARAMETER,
    RHAT,
    Explorer,
    parameter_fields,
    part_fields,
    store_labels,
)
from hpcdisp.stages.fit.keys import FitKeys, LmKeys, SvdKeys, TvKeys
from hpcdisp.stages.fit.records import Inverter, best_fields, in_order, member_fields
from hpcdisp.stages.fit.search_keys import AnnealKeys, GridSearchKeys, NaKeys, SearchKeys
from hpcdisp.stages.fit.setup import Site, annotate_method, make_inverter
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.sources import CurveKeys, CurveStage

_PARAMETER_FIELDS = (
    Variable("parameter_value", PARAMETER, "", "change from the starting model"),
    Variable("parameter_error", PARAMETER, "", "its linear error"),
    Variable("parameter_posterior", PARAMETER, "", "its linear posterior deviation"),
    Variable("parameter_resolution", (*PARAMETER, "true_parameter"), "", "resolution matrix of the parameters"),
)


class CurveFitKeys(FitKeys, CurveKeys):
    # Files of 2ψ terms. With none, those of the stage that gives the curve.
    azimuthal: list[str] | None = None


class LmCurve(LmKeys, AppraisalKeys, CurveFitKeys):
    pass


class SvdCurve(SvdKeys, CurveFitKeys):
    pass


class TvCurve(TvKeys, AppraisalKeys, CurveFitKeys):
    pass


class NaCurve(NaKeys, CurveFitKeys):
    pass


class AnnealCurve(AnnealKeys, CurveFitKeys):
    pass


class GridSearchCurve(GridSearchKeys, CurveFitKeys):
    pass


METHODS: dict[str, type[CurveFitKeys]] = {"lm": LmCurve, "svd": SvdCurve, "tv": TvCurve}
METHODS |= {"na": NaCurve, "anneal": AnnealCurve, "gridsearch": GridSearchCurve}


class FitCurve(CurveStage[CurveFitKeys]):
    libraries = ("scipy",)

    def read(self, files: Files) -> None:
        super().read(files)
        self._terms = [read_azimuthal(files.use(name)) for name in self.settings.azimuthal or []]

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        curve, start = self.curve(group, earlier), self.start(group, earlier)
        terms = join_terms(self._terms) if self._terms else None
        if self.settings.azimuthal is None and group.attribute("source"):
            terms = stored.load_terms(group.sibling(group.attribute("source")))
            if terms is not None and isinstance(self.settings, SearchKeys) and self.settings.basis is None:
                warn(f"the stage {group.name} has no `basis`, so it leaves out the azimuthal terms of its data")
                terms = None
        with about_setting("model"):
            inverter = self.inverter(curve, start, terms)
            parameters = inverter.problem.parameters
            inverter.check()
            if isinstance(self.settings, AppraisalKeys):
                appraisal.check(self.settings, inverter)
        group.annotate(bottom_km=parameters.basis.bottom)
        group.annotate(coordinates="wave mode kind period depth", model_knots=int(parameters.basis.model.gradients))
        if (moho := moho_depth(start, self.settings.moho)) is not None:
            group.annotate(moho_km=moho)
        stored.store_curve(group, curve)
        stored.store_model(group, start, "the starting model", "initial_")
        if terms is not None:
            stored.store_terms(group, terms, terms.terms, terms.error)
        for variable, values in (
            (Variable("parameter_quantity", PARAMETER, "", "what the parameter changes", "str"), parameters.quantity),
            (Variable("parameter_depth", PARAMETER, "km", "depth of the function's peak"), parameters.centre),
            (Variable("parameter_prior", PARAMETER, "", "prior deviation, 0 if fixed"), norms(inverter.prior.root)),
        ):
            group.write(variable, values)
        annotate_method(group, self.settings)
        if not inverter.problem.rows.all():
            group.write(
                Variable("fitted", stored.DATUM, "", "1 where the period is short enough to be fitted", "i1"),
                inverter.problem.rows,
            )
        if isinstance(inverter, Explorer):
            store_labels(group, inverter)

    def inverter(self, curve: Curve, start: Model, terms: AzimuthalTerms | None) -> Inverter:
        keys, moho = self.settings, moho_depth(start, self.settings.moho)
        site = Site(start, moho, keys.depth_of_bottom(curve, moho or 0), keys.is_anisotropic(curve.wave))
        return make_inverter(keys, curve, terms, site)

    def stored_inverter(self, group: Group) -> Inverter:
        return self.inverter(stored.load_curve(group), stored.load_model(group, "initial_"), stored.load_terms(group))

    def task_sets(self, group: Group) -> Iterator[TaskSet]:
        keys, inverter = self.settings, self.stored_inverter(group)
        parameters, terms = inverter.problem.parameters, inverter.azimuthal
        model = parameters.model(np.zeros(len(parameters)))
        best = (
            best_fields(keys, parameters.anisotropic, terms is not None)
            + _PARAMETER_FIELDS
            + tuple(_model_arrays(model))
        )
        member = member_fields(keys, parameters.anisotropic, terms is not None)
        sizes = {"datum": len(inverter.problem.curve), "layer": len(inverter.tops), "iteration": keys.history()}
        sizes |= {"parameter": len(parameters), "true_parameter": len(parameters), "model_row": len(model)}
        sizes |= {"term": 2, "azimuthal": len(terms or ())}
        if isinstance(inverter, Explorer):
            sizes |= inverter.sizes()
            for name, dim, fields in zip(
                ("searches", "walks"), ("search", "walk"), part_fields(inverter.keys), strict=True
            ):
                if sizes[dim]:
                    part = _Part(inverter, self.seed, fields)
                    yield TaskSet(name, {dim: sizes[dim]}, fields, sizes, getattr(part, dim), preliminary=True)
                    inverter = inverter.given({field.name: group[field.name] for field in fields})
            best += (
                parameter_fields(inverter.keys)
                + (MARGINAL_2D,) * bool(sizes["walk"])
                + (RHAT,) * isinstance(keys, NaKeys)
            )
            member += (MEMBER_PARAMETERS,)
        work = _Work(inverter, self.seed, best, member)
        yield TaskSet("best", {}, best, sizes, work.best)
        if keys.realisations:
            yield TaskSet("realisations", {"member": keys.realisations}, member, sizes, work.member)
        if isinstance(keys, AppraisalKeys):
            yield from appraisal.task_sets(keys, inverter)

    def combine(self, group: Group) -> list[str]:
        lines = summarise_inversion(group)
        if isinstance(self.settings, AppraisalKeys):
            lines += appraisal.combine(self.settings, self.stored_inverter(group), group)
        return lines


def _model_arrays(model: Model) -> dict[Variable, Any]:
    return stored.row_arrays(model, "the model that fits the unperturbed data", "model_")


@dataclass(frozen=True)
class _Part:
    explorer: Explorer
    seed: int
    fields: tuple[Variable, ...]

    def search(self, number: int) -> tuple[Any, ...]:
        return in_order(self.explorer.search(number, partial(random_numbers, self.seed)), self.fields)

    def walk(self, number: int) -> tuple[Any, ...]:
        return in_order(self.explorer.walk(number, partial(random_numbers, self.seed)), self.fields)


@dataclass(frozen=True)
class _Work:
    inverter: Inverter
    seed: int
    best_fields: tuple[Variable, ...]
    member_fields: tuple[Variable, ...]

    def best(self) -> tuple[Any, ...]:
        state = self.inverter.best.state
        record = self.inverter.best_record()
        if MARGINAL_2D in self.best_fields:
            assert isinstance(self.inverter, Explorer)
            record["marginal_2d"] = self.inverter.pair_marginals()
        return in_order(record | {v.name: values for v, values in _model_arrays(state.model).items()}, self.best_fields)

    def member(self, member: int) -> tuple[Any, ...]:
        random = random_numbers(self.seed, Stream.REALISATION, member)
        return in_order(self.inverter.member_record(member, random), self.member_fields)
