"""Seeded desorption spectra over many decades, and how far two solves of one agree."""

from dataclasses import replace

import numpy as np

import permeation_fe as pf

GAS_CONSTANT, LATTICE_DENSITY = 8.314462618, 8.46e28
PROMINENCE = 0.02  # of the highest peak, as the manual defines a peak


def random_spectrum(seed):
    """One to four traps of 20 to 150 kJ/mol, 10 um to 10 mm, 10 K/h to 50 K/s, from 80 K up."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    migration = random.uniform(4e3, 42e3)

    def trap():
        energy, release = random.uniform(20e3, 150e3), None
        if random.random() < 0.5:
            release = pf.Arrhenius(between(1e4, 1e13), energy + migration)
        return pf.Trap(binding_energy=energy, density=between(1e22, 1e26), release_rate=release)

    start = random.choice([80.0, 293.0, random.uniform(80, 400)])
    level = between(1e-2, 30)
    return pf.Case(
        temperature=float(start),
        specimen=pf.Plate(thickness=between(1e-5, 1e-2)),
        material=pf.Material(
            diffusivity=pf.Arrhenius(between(5e-8, 1e-6), migration),
            lattice_density=LATTICE_DENSITY,
            traps=tuple(trap() for _ in range(random.integers(1, 5))),
        ),
        initial=pf.Initial(total=level)
        if random.random() < 0.3
        else pf.Initial(concentration=level / 10),
        desorption=pf.Desorption(
            rate=between(10 / 3600, 50),
            to=random.uniform(900, 1600),
            rest=between(10, 1e4) if random.random() < 0.5 else 0.0,
        ),
    )


def random_charged(seed):
    """Such a specimen as a plate, a rod or a sphere, charged for a time by a bath or by a beam."""
    case, random = random_spectrum(seed), np.random.default_rng([seed, 1])
    size, start = case.specimen.thickness, max(case.temperature, 250.0)
    level, law = 10 ** random.uniform(-3, 0), case.material.diffusivity
    diffusivity = law.prefactor * np.exp(-law.energy / (GAS_CONSTANT * start))
    duration, kind = size**2 / diffusivity * 10 ** random.uniform(-2, 3), random.integers(4)
    bath, depth = pf.Face(concentration=level), size * 10 ** random.uniform(-5, -2)
    beam = pf.Source(flux=level * diffusivity / depth, depth=depth, width=depth / 2)
    stage = [
        pf.Stage(entry=bath, duration=duration),
        pf.Stage(faces=pf.Face(concentration=0.0), source=beam, duration=duration),
        *[pf.Stage(faces=bath, duration=duration)] * 2,
    ][kind]
    specimen = (pf.Rod, pf.Sphere)[seed % 2](radius=size) if kind == 3 else case.specimen
    return replace(case, temperature=start, specimen=specimen, initial=None, stages=(stage,))


def peak_errors(result, closer):
    """The worst relative errors of the peaks' temperatures and rates; infinite if they differ.

    A peak that only one solve finds is let pass if it stands out by just the threshold.
    """
    own, others = result.stages[-1].peaks, closer.stages[-1].peaks
    if len(own) != len(others):
        few, many = sorted((own, others), key=len)
        matches = [min(many, key=lambda p, q=q: abs(p.temperature - q.temperature)) for q in few]
        if not all(_is_marginal(closer, peak, many) for peak in many if peak not in matches):
            return np.inf, np.inf
        own, others = few, matches
    pairs = list(zip(own, others, strict=True))
    return (
        max((abs(a.temperature / b.temperature - 1) for a, b in pairs), default=0.0),
        max((abs(a.rate / b.rate - 1) for a, b in pairs), default=0.0),
    )


def _is_marginal(result, peak, peaks):
    from scipy.signal import find_peaks

    last = result.stage == len(result.stages)
    threshold = PROMINENCE * max(each.rate for each in peaks)
    rows, _ = find_peaks(
        result.desorption_rate[last], prominence=(0.95 * threshold, 1.05 * threshold)
    )
    return bool(np.any(abs(result.temperature[last][rows] / peak.temperature - 1) < 0.01))
