"""Put a result together from runs of some of its members."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from pathlib import Path

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.engine.sketch import Sketch
from gridsim.experiments.alike import weather_is_drawn
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.selection import Selection
from gridsim.experiments.study import Study
from gridsim.results.chunks import Chunks, readable_chunks
from gridsim.results.entries import MEMBER_AXES, Entry
from gridsim.results.parts import Arrays, Part, weather_record
from gridsim.results.writer import Writer
from gridsim.weather.draws import draw_weather, prevailing


@dataclass(frozen=True)
class Piece:
    """A result of some members."""

    path: Path
    experiment: Experiment  # whose weather any copies have
    members: Selection
    copies: int  # the replicates that each stored one stands for
    chunks: dict[str, Chunks]
    sketches: dict[str, Sketch]  # by the name of their quantiles

    @classmethod
    def of(
        cls, study: Study, path: Path, members: Selection, sketches: Sequence[Sketch] = ()
    ) -> "Piece | None":
        """The file holds the `study`, which stands for these members."""
        contents = study.bare_contents
        if (chunks := readable_chunks(path, [entry.name for entry in contents.data()])) is None:
            return None
        copies = len(members) // contents.members
        by_name = {
            f"{name}_quantile": one.times(copies)
            for name, one in zip(contents.outputs, sketches, strict=False)
        }
        return cls(path, study.parts[0].with_(only=members), members, copies, chunks, by_name)

    def read(self, entry: Entry, ranges: dict[str, range]) -> np.ndarray:
        """All along the dimensions that are not named."""
        chunks = self.chunks[entry.name]
        own = [
            ranges.get(name, range(size)) for name, size in zip(entry.dimensions, chunks.shape, strict=True)
        ]
        with self.path.open("rb") as file:
            return chunks.read(file, tuple(one.start for one in own), list(map(len, own)))


Found = list[tuple[Piece, np.ndarray, np.ndarray]]  # which members of a batch a piece has, and where


def _of_members(entry: Entry, found: Found, shape: dict[str, int], frames: dict[str, range]) -> np.ndarray:
    """What a member's model lacks is missing."""
    (axis,) = set(MEMBER_AXES) & set(entry.dimensions)
    values = np.full([shape[name] for name in entry.dimensions], entry.fill or 0, entry.dtype)
    by_member = np.moveaxis(values, along := entry.dimensions.index(axis), 0)
    for piece, chosen, places in found:
        if entry.name in piece.chunks and len(places := places[chosen < shape[axis]] // piece.copies):
            stored = piece.read(entry, frames | {axis: range(places[0], places[-1] + 1)})
            by_member[chosen[: len(places)]] = np.moveaxis(stored.take(places - places[0], along), along, 0)
    return values


def _pooled(
    entries: dict[str, Entry], name: str, pieces: Sequence[Piece], frames: dict[str, range]
) -> np.ndarray:
    """A mean or a standard deviation across the members of all the pieces that have it."""
    counts = [(piece, len(piece.members) // piece.copies) for piece in pieces if name in piece.chunks]
    total, is_sd = (
        sum(count * piece.copies for piece, count in counts),
        name.endswith("_sd") and "x" in entries[name].dimensions,
    )
    means = entries[f"{name.removesuffix('_sd')}_mean" if is_sd else name]
    mean = (
        sum(piece.read(means, frames).astype(float) * (count * piece.copies) for piece, count in counts)
        / total
    )
    if not is_sd:
        return np.asarray(mean)
    squares = sum(
        piece.copies
        * (
            piece.read(entries[name], frames).astype(float) ** 2 * (count - 1)
            + (piece.read(means, frames) - mean) ** 2 * count
        )
        for piece, count in counts
    )
    return np.sqrt(squares / max(total - 1, 1))


def _quantiles(study: Study, entry: Entry, pieces: Sequence[Piece], frames: dict[str, range]) -> np.ndarray:
    own, some = [piece for piece in pieces if entry.name in piece.sketches], frames["time"]
    sketch = reduce(
        Sketch.plus, (piece.sketches[entry.name].frames(slice(some.start, some.stop)) for piece in own)
    )
    values = sketch.quantiles(study.first.sections.output.quantiles)
    for piece in own if not some.start else ():
        if np.isnan(piece.read(entry, {"time": range(1)})).all():  # it has no value at the start
            values[0] = np.nan
    return values


def _own_weather(experiment: Experiment, places: np.ndarray) -> np.ndarray:
    """Copies are alike in all but the weather, which had no effect on them."""
    setup, members = experiment.setup, experiment.members_from(int(places[0]), len(places))
    weather, spans, parts = (
        setup.sections_for(members.values).weather,
        experiment.layout.spans(len(places)),
        [],
    )
    for done, years in zip(np.cumsum([0, *spans]), spans, strict=False):
        summers = setup.summers(done, years)
        classes = draw_weather(
            weather, setup.record, setup.grid, setup.seed, members.replicates, setup.origin, summers
        )
        parts.append(prevailing(classes, len(members)))
    return weather_record(setup, np.concatenate(parts))


def _parts(
    study: Study, whole: Experiment, pieces: Sequence[Piece], first: int
) -> Iterator[tuple[Arrays, int]]:
    """Of one batch, each with its first frame. The ensemble's maps come with the first batch."""
    entries = {entry.name: entry for entry in study.contents.data()}
    batch = np.arange(first, min(first + whole.layout.batch_members, whole.members))
    points, replicates = whole.selection.at(batch)
    everywhere = ((piece, piece.members.places_of(points, replicates)) for piece in pieces)
    found = [(piece, np.flatnonzero(own >= 0), own[own >= 0]) for piece, own in everywhere if own.max() >= 0]
    kept = int((batch < len(study.contents.kept)).sum())
    shape = study.contents.sizes() | {"realization": len(batch), "mapped_realization": kept}
    for start, end in pairwise(whole.layout.first_frames(whole.members)):
        frames = {"time": range(start, end)}
        for name, entry in entries.items() if start < end else ():
            if "mapped_realization" in entry.dimensions and kept:
                yield {name: _of_members(entry, found, shape | {"time": end - start}, frames)}, start
            elif not first and "quantile" in entry.dimensions:
                yield {name: _quantiles(study, entry, pieces, frames)}, start
            elif not (first or set(MEMBER_AXES) & set(entry.dimensions)):
                yield {name: _pooled(entries, name, pieces, frames)}, start
    labels = whole.labels_at(batch)
    for name in (name for name, entry in entries.items() if "realization" in entry.dimensions):
        values = labels[name] if name in labels else _of_members(entries[name], found, shape, {})
        for piece, chosen, places in found if name == "weather" else ():
            if piece.copies > 1 and weather_is_drawn(piece.experiment.setup):
                values[:, chosen] = _own_weather(piece.experiment, places)
        yield {name: values}, 0


def join(study: Study, pieces: Sequence[Piece], path: Path, crew: Crew) -> None:
    whole = study.parts[0].with_(only=study.selection)  # for its layout, and its members' labels
    size = whole.layout.batch_members

    def join_some(low: int, high: int) -> None:
        for first in range(low * size, high * size, size):
            for arrays, frame in _parts(study, whole, pieces, first):
                writer.write(Part(first, 0, arrays), frame, crew.alone())

    with Writer(path, study.contents, whole.layout) as writer:
        writer.begin()
        batches = -(-whole.members // size)
        for low in range(0, batches, crew.threads):  # so that Ctrl-C need not wait long
            count = min(crew.threads, batches - low)
            crew.share(count, lambda start, end, low=low: join_some(low + start, low + end), count)
