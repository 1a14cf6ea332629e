"""Put a result together from runs of some of its replicates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.experiments.alike import weather_is_drawn
from gridsim.experiments.experiment import Experiment
from gridsim.results.chunks import Chunks, readable_chunks
from gridsim.results.contents import MEMBER_AXES, Entry
from gridsim.results.parts import Arrays, Part, weather_record
from gridsim.results.writer import Writer
from gridsim.weather.draws import draw_weather, prevailing


@dataclass(frozen=True)
class Piece:
    """A result of every design point under some replicates."""

    path: Path
    replicates: range
    copies: int  # the replicates that each of its own stands for
    chunks: dict[str, Chunks]

    @classmethod
    def of(cls, experiment: Experiment, path: Path, copies: int = 1) -> "Piece":
        chunks = readable_chunks(path, [entry.name for entry in experiment.contents.data()])
        if chunks is None:
            raise OSError(f"{path.name} cannot be read back")
        return cls(path, experiment.replicates, copies, chunks)

    def read(self, entry: Entry, ranges: dict[str, range]) -> np.ndarray:
        """All along the dimensions that are not named."""
        chunks = self.chunks[entry.name]
        own = [
            ranges.get(name, range(size)) for name, size in zip(entry.dimensions, chunks.shape, strict=True)
        ]
        with self.path.open("rb") as file:
            return chunks.read(file, tuple(one.start for one in own), list(map(len, own)))


def _of_members(
    entry: Entry,
    pieces: Sequence[Piece],
    points: np.ndarray,
    replicates: np.ndarray,
    frames: dict[str, range],
) -> np.ndarray:
    (axis,), parts, owners = set(MEMBER_AXES) & set(entry.dimensions), [], []
    along = entry.dimensions.index(axis)
    for piece in pieces:
        own = replicates // piece.copies - piece.replicates.start
        if len(chosen := np.flatnonzero((own >= 0) & (own < len(piece.replicates)))):
            places = points[chosen] * len(piece.replicates) + own[chosen]
            stored = piece.read(entry, frames | {axis: range(places[0], places[-1] + 1)})
            parts.append(stored.take(places - places[0], along))
            owners.append(chosen)
    return (
        np.concatenate(parts, along).take(np.concatenate(owners).argsort(), along) if parts[1:] else parts[0]
    )


def _pooled(
    entries: dict[str, Entry], name: str, pieces: Sequence[Piece], frames: dict[str, range]
) -> np.ndarray:
    """A mean or a standard deviation across the members of all the pieces."""
    counts = [(piece, piece.chunks["realization"].shape[0]) for piece in pieces]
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


def _own_weather(experiment: Experiment, first: int) -> np.ndarray:
    """Copies are alike in all but the weather, which had no effect on them."""
    setup, members, spans = (
        experiment.setup,
        experiment.members_from(first),
        experiment.layout.spans(experiment.members),
    )
    weather, parts = setup.sections_for(members.values).weather, []
    for done, years in zip(np.cumsum([0, *spans]), spans, strict=False):
        summers = setup.summers(done, years)
        classes = draw_weather(
            weather, setup.record, setup.grid, setup.seed, members.replicates, setup.origin, summers
        )
        parts.append(prevailing(classes, len(members)))
    return weather_record(setup, np.concatenate(parts))


def _parts(experiment: Experiment, pieces: Sequence[Piece], first: int) -> Iterator[tuple[Arrays, int]]:
    """Of one batch, each with its first frame. The ensemble's maps come with the first batch."""
    entries = {entry.name: entry for entry in experiment.contents.data()}
    numbers = np.arange(first, min(first + experiment.layout.batch_members, experiment.members))
    points, replicates = np.divmod(numbers, len(experiment.replicates))
    kept = numbers < experiment.setup.wanted.kept_members
    for start, end in pairwise(experiment.layout.first_frames(experiment.members)):
        frames = {"time": range(start, end)}
        for name, entry in entries.items() if start < end else ():
            if "mapped_realization" in entry.dimensions and kept.any():
                yield {name: _of_members(entry, pieces, points[kept], replicates[kept], frames)}, start
            elif not (first or set(MEMBER_AXES) & set(entry.dimensions)):
                yield {name: _pooled(entries, name, pieces, frames)}, start
    own = {"realization": numbers, "replicate": replicates}
    if pieces[0].copies > 1 and "weather" in entries and weather_is_drawn(experiment.setup):
        own["weather"] = _own_weather(experiment, first)
    for name, entry in entries.items():
        if "realization" in entry.dimensions:
            yield {name: own[name] if name in own else _of_members(entry, pieces, points, replicates, {})}, 0


def join(experiment: Experiment, pieces: Sequence[Piece], path: Path, crew: Crew) -> None:
    size = experiment.layout.batch_members

    def join_some(low: int, high: int) -> None:
        for first in range(low * size, high * size, size):
            for arrays, frame in _parts(experiment, pieces, first):
                writer.write(Part(first, 0, arrays), frame, crew.alone())

    with Writer(path, experiment.contents, experiment.layout) as writer:
        writer.begin()
        batches = -(-experiment.members // size)
        for low in range(0, batches, crew.threads):  # so that Ctrl-C need not wait long
            count = min(crew.threads, batches - low)
            crew.share(count, lambda start, end, low=low: join_some(low + start, low + end), count)
