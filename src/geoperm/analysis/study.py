"""A study: the genotypes, the traits and the null model. Every step starts from one."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from geoperm.analysis.units import GENOME, NOTHING, Unit
from geoperm.base.arrays import FloatArray, IntArray
from geoperm.base.files import load, save
from geoperm.clean.order import marker_order
from geoperm.data.genotypes import Genotypes
from geoperm.data.store import GenotypeStore
from geoperm.loci.locate import Locator
from geoperm.markers.build import build_markers
from geoperm.markers.interface import Design, Markers
from geoperm.markers.streamed.design import StreamedMarkers
from geoperm.markers.streamed.genome import StreamedGenome
from geoperm.markers.streamed.survey import GenomeSample
from geoperm.null_model.context import Context
from geoperm.null_model.kinship import Kinship, kinship_along
from geoperm.null_model.linear import Model
from geoperm.null_model.pairing import Pairing
from geoperm.scan.result import Scan
from geoperm.scan.scanner import Scanner

EVERYWHERE = ""  # in place of a chromosome, for a kinship that serves them all
_STRETCH, _MOST_IN_STRETCH = 4096, 5000  # markers; samples
_CALLS = ("binary", "three_level")


@dataclass(frozen=True)
class NullModel:
    """What explains a trait if no marker does."""

    strata: IntArray
    covariates: FloatArray | None = None
    kinship: dict[Hashable, FloatArray] = field(default_factory=dict)  # by chromosome
    context: Context | None = None  # of an interaction; its columns end the covariates
    pairing: Pairing | None = None  # if instead the traits are lines' responses to a context

    def with_interaction(self, interaction: Context | Pairing | None) -> "NullModel":
        if not isinstance(interaction, Context):
            return replace(self, pairing=interaction)
        covariates = np.column_stack([self.on_all_samples().covariates, interaction.columns])
        null = replace(self, covariates=covariates, context=interaction)
        interaction.check_testable(null.on_all_samples())
        return null

    def on_all_samples(self) -> Model:
        """Without the kinship."""
        n = len(self.strata)
        covariates = np.empty((n, 0)) if self.covariates is None else self.covariates
        return Model(np.ones(n, dtype=bool), self.strata, covariates)


@dataclass(frozen=True)
class Layout:
    """How the genotypes become markers to be scanned."""

    genetic_model: str = "additive"
    marker_order: str = "map"
    genome_order: IntArray | None = None  # settled beforehand, since that may take long
    sample: GenomeSample | None = None  # if the genome is streamed, what stands for it in the null


@dataclass(frozen=True)
class Window:
    """The markers that a unit is tested against, ready to be scanned."""

    rows: slice  # of the study's genotypes
    scanner: Scanner
    markers: pd.DataFrame  # each one's name, place and alleles, and its `profile` in the scanner
    locator: Callable[[], Locator]
    without: slice


class Study:
    """`traits` is traits x samples, with NaN for missing, on the samples of `genotypes`."""

    def __init__(
        self, genotypes: GenotypeStore, traits: FloatArray, null: NullModel, layout: Layout
    ) -> None:
        self.genotypes, self.traits, self.null, self.layout = genotypes, traits, null, layout
        self._genome: Window | None = None
        self._lock = threading.Lock()
        self._latest = threading.local()  # each thread's window, which the next step needs too
        self._lender: Scanner | None = None  # of its models, to the next window
        # Windows come in map order, so a kinship's decompositions serve many in a row.
        self._kinship = lru_cache(2)(lambda chrom: Kinship([null.kinship[chrom]]))
        self._stretch = lru_cache(2)(self._prepare_stretch)

    def save(self, path: Path) -> None:
        """All but the genotypes and the traits, which are in files of their own already."""
        save((self.null, self.layout), path)

    @classmethod
    def open(cls, study: Path, genotypes: Path, traits: Path) -> "Study":
        """Only those genotypes and traits are read that a step asks for."""
        values = np.asarray(np.load(traits, mmap_mode="r"))
        return cls(GenotypeStore.open(genotypes), values, *load(study))

    def window(self, unit: Unit) -> Window:
        if unit.has_all_markers:
            with self._lock:
                self._genome = self._genome or self._open(GENOME)
            return self._genome
        window = getattr(self._latest, "window", None)
        if window is None or (window.rows, window.without) != (unit.window, unit.without):
            window = self._latest.window = self._open(unit.window, unit.without)
        return window

    def design(self, unit: Unit, scan: Scan) -> Design:
        """The unit's markers, under the model by which one of its traits was scanned."""
        return self.window(unit).scanner.design(scan.observed)

    def _open(self, rows: slice, without: slice = NOTHING) -> Window:
        locator: Callable[[], Locator]
        if rows != GENOME:
            table = self.genotypes.markers.iloc[rows].reset_index(drop=True)
            table = table.assign(profile=np.arange(len(table)))
            markers, locator = self._in_window(rows), cache(lambda: Locator(table))
        elif self.layout.sample:
            (table, locator), markers = self._map, StreamedMarkers(self._streamed, without)
        else:
            (table, locator), own = self._map, self.genotypes.read()
            own.calls[without] = own.calls[without, :1]  # constant, and so not tested
            markers = self._held(own, self.layout.genome_order)
            markers.left_out = without.stop - without.start
            markers.serves_many = without == NOTHING
        if self._lender:
            scanner = self._lender.on(markers)
        else:
            scanner = Scanner(markers, self.null.strata, self.null.covariates)
        self._lender = scanner
        return Window(rows, scanner, table, locator, without)

    def _in_window(self, rows: slice) -> Markers:
        """Neighbouring windows overlap, so hard calls are prepared a stretch at a time. A window's
        stretch depends on that window alone, and so does its result."""
        start, stop = rows.start // _STRETCH * _STRETCH, -(-rows.stop // _STRETCH) * _STRETCH
        if self._may_be_calls and (within := self._stretch(start, min(stop, len(self.genotypes)))):
            return within(slice(rows.start - start, rows.stop - start))
        own = self.genotypes.read(rows)
        return self._held(own, marker_order(GenotypeStore.of(own), self.layout.marker_order))

    def _prepare_stretch(self, start: int, stop: int) -> Callable[[slice], Markers] | None:
        own = self.genotypes.read(slice(start, stop))
        return self._held(own, None).windows() if own.kind in _CALLS else None

    @cached_property
    def _may_be_calls(self) -> bool:
        is_plain = not (self.null.kinship or self.null.context)
        is_plain &= self.layout.genetic_model == "additive"
        is_long = len(self.genotypes) > _STRETCH and len(self.null.strata) <= _MOST_IN_STRETCH
        are_calls = (self.genotypes.held_as or self.genotypes.kind) in _CALLS
        return is_plain and is_long and are_calls and self.layout.marker_order != "correlation"

    def _held(self, own: Genotypes, order: IntArray | None) -> Markers:
        kinship, model = self._kinship_along(own.markers["chrom"]), self.layout.genetic_model
        context = self.null.context
        return build_markers(own.calls, own.kind, order, model, kinship, own.founders, context)

    @cached_property
    def _map(self) -> tuple[pd.DataFrame, Callable[[], Locator]]:
        table = self.genotypes.all_markers
        return table, cache(lambda: Locator(table))

    @cached_property
    def _streamed(self) -> StreamedGenome:
        assert self.layout.sample
        kinship = self._kinship_along(self.genotypes.markers["chrom"])
        return StreamedGenome(
            self.genotypes,
            self.layout.sample,
            self.layout.genetic_model,
            kinship,
            self.null.context,
        )

    def _kinship_along(self, chrom: pd.Series) -> Kinship | None:
        if not self.null.kinship:
            return None
        if EVERYWHERE in self.null.kinship:
            return self._kinship(EVERYWHERE)
        if chrom.iloc[0] == chrom.iloc[-1]:
            return self._kinship(chrom.iloc[0])
        return kinship_along(self.null.kinship, chrom)
