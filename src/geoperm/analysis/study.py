"""A study: the genotypes, the traits and the null model. Every step starts from one."""

import threading
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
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
_STRIDE = 8192  # markers from one stretch to the next
_MOST_CALLS = 5000  # at each marker of a stretch
_REAL_OVER_CALL = 5  # in memory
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

    @property
    def besides_context(self) -> FloatArray:
        """Samples x covariates, without the columns of any context."""
        covariates = self.on_all_samples().covariates
        return covariates[:, : -self.context.columns.shape[1]] if self.context else covariates

    def with_covariates(self, columns: FloatArray) -> "NullModel":
        """With these further columns, of samples x covariates."""
        if not columns.size:
            return self
        last = [self.context.columns] if self.context else []
        return replace(self, covariates=np.column_stack([self.besides_context, columns, *last]))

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
        # Scaffolds may share a matrix, which is therefore known by its identity.
        matrices = {id(matrix): matrix for matrix in null.kinship.values()}
        self._kinship = lru_cache(2)(
            lambda identity: Kinship([matrices[identity]], context=null.context)
        )
        self._stretch = lru_cache(2)(lambda *ends: self._held(genotypes.read(slice(*ends)), None))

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

    @cached_property
    def locator(self) -> Locator:
        merged = self.genotypes.merged_from
        if merged is None:
            return Locator(self.genotypes.markers)
        return Locator(merged, merged["profile"].to_numpy())

    def _open(self, rows: slice, without: slice = NOTHING) -> Window:
        if rows != GENOME:
            markers = self._in_window(rows)
        elif self.layout.sample:
            markers = StreamedMarkers(self._streamed, without)
        else:
            own = self.genotypes.read()
            own.calls[without] = own.calls[without, :1]  # constant, and so not tested
            markers = self._held(own, self.layout.genome_order)
            markers.left_out = without.stop - without.start
            markers.serves_many = without == NOTHING
        if self._lender:
            scanner = self._lender.on(markers)
        else:
            scanner = Scanner(markers, self.null.strata, self.null.covariates)
        self._lender = scanner
        return Window(rows, scanner, without)

    def _in_window(self, rows: slice) -> Markers:
        """Neighbouring windows overlap, so markers are prepared a stretch at a time. A window's
        stretch depends on that window alone, and so does its result."""
        if not self._has_stretches:
            own = self.genotypes.read(rows)
            return self._held(own, marker_order(GenotypeStore.of(own), self.layout.marker_order))
        start, stop = rows.start // _STRIDE * _STRIDE, -(-rows.stop // _STRIDE) * _STRIDE
        stretch = self._stretch(start, min(max(stop, start + 2 * _STRIDE), len(self.genotypes)))
        return stretch.within(slice(rows.start - start, rows.stop - start))

    @cached_property
    def _has_stretches(self) -> bool:
        """Not if each trait has its own whitening, or if a stretch would take too much memory."""
        genotypes, context = self.genotypes, self.null.context
        is_plain = self.layout.genetic_model == "additive" and not genotypes.founders
        is_plain &= not self.null.kinship and self.layout.marker_order != "correlation"
        size = len(genotypes.samples)
        if context or genotypes.kind not in _CALLS:
            size *= _REAL_OVER_CALL * (1 + (context.columns.shape[1] if context else 0))
        return is_plain and len(genotypes) > _STRIDE / 2 and size <= _MOST_CALLS

    def _held(self, own: Genotypes, order: IntArray | None) -> Markers:
        kinship, model = self._kinship_along(own.markers["chrom"]), self.layout.genetic_model
        context = self.null.context
        return build_markers(own.calls, own.kind, order, model, kinship, own.founders, context)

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
            return self._kinship(id(self.null.kinship[EVERYWHERE]))
        if chrom.iloc[0] == chrom.iloc[-1]:
            return self._kinship(id(self.null.kinship[chrom.iloc[0]]))
        return kinship_along(self.null.kinship, chrom, self.null.context)
