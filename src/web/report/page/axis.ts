// Axes whose labels do not collide.
import * as Plot from '@observablehq/plot'
import { LINES, MUTED } from './canvas.js'
import { brief } from './text/figures.js'
import type { Fitted } from './text/fit.js'
import { widest } from './text/width.js'

export interface Axis {
  readonly domain: readonly [number, number]
  readonly ticks: readonly number[]
  format(tick: number): string
}

const TICKS_HEIGHT = 26
const TICK_GAP = 22

/** 1, 2 or 5 times a power of ten. */
export function roundStep(least: number): number {
  const power = 10 ** Math.floor(Math.log10(least))
  return power * ([1, 2, 5].find((factor) => factor * power >= least * (1 - 1e-9)) ?? 10)
}

/** Holds all `values`, and ends on round numbers. No step is below `leastStep`. */
export function linearAxis(values: readonly number[], pixels: number, leastStep = 0): Axis {
  const finite = values.filter(Number.isFinite)
  let low = finite.length > 0 ? Math.min(...finite) : 0
  let high = finite.length > 0 ? Math.max(...finite) : 0
  if (high - low <= Math.abs(high) * 1e-12) {
    low -= Math.abs(low) / 10
    high += Math.abs(high) / 10 || 1
  }
  const format = (tick: number): string => brief(tick, 14)
  for (let parts = Math.max(2, Math.floor(pixels / 50)); ; parts--) {
    const step = roundStep(Math.max(leastStep, (high - low) / parts))
    const first = Math.floor(low / step + 1e-9)
    const last = Math.ceil(high / step - 1e-9)
    const ticks = Array.from({ length: last - first + 1 }, (_, i) =>
      Number(((first + i) * step).toPrecision(14)),
    )
    if (parts === 1 || widest(ticks.map(format)) + TICK_GAP <= pixels / (last - first))
      return { domain: [first * step, last * step], ticks, format }
  }
}

/** Its values are logarithms, so that no ratio overflows. It always holds the ratio 1. */
export function ratioAxis(logarithms: readonly number[], pixels: number): Axis {
  const low = Math.min(0, ...logarithms)
  const high = Math.max(0, ...logarithms)
  const pad = (high - low) / 25 || 0.1
  const domain = [low - pad, high + pad] as const
  const format = (tick: number): string => brief(Math.exp(tick), 10)
  const powers = (factors: number[]): number[] =>
    [-4, -3, -2, -1, 0, 1, 2, 3, 4].flatMap((power) => factors.map((factor) => factor * 10 ** power))
  const ratios =
    high - low < 1.5
      ? linearAxis(domain.map(Math.exp), pixels).ticks
      : powers(high - low < 6 ? [1, 2, 5] : [1])
  const inside = ratios.map(Math.log).filter((tick) => tick > domain[0] && tick < domain[1])
  const room = ((widest(inside.map(format)) + TICK_GAP / 2) * (domain[1] - domain[0])) / pixels
  const below = spaced([0, ...inside.filter((tick) => tick < 0).reverse()], room)
  return {
    domain,
    ticks: [...below.slice(1).reverse(), ...spaced([0, ...inside.filter((tick) => tick > 0)], room)],
    format,
  }
}

/** Keeps the first, and each that is `room` from the last one kept. */
export function spaced(ticks: readonly number[], room: number): number[] {
  const kept: number[] = []
  for (const tick of ticks) if (Math.abs(tick - (kept.at(-1) ?? Infinity)) >= room) kept.push(tick)
  return kept
}

/** How far the labels of the outer ticks may stand out. */
export const overhang = ({ ticks, format }: Axis): number => Math.max(8, widest(ticks.map(format)) / 2 + 2)

/** Room for the ticks and the title below a plot. */
export const roomBelow = (title: Fitted): number => TICKS_HEIGHT + title.height + 4

/** Room for the title of a left axis. */
export const roomAbove = (title: Fitted): number => title.height + 18

export const bottomAxis = ({ ticks, format }: Omit<Axis, 'domain'>, title: Fitted): Plot.Markish => [
  Plot.axisX(ticks, { tickFormat: format, label: null, color: MUTED, tickSize: 4, className: 'x-axis' }),
  Plot.text([title.text], {
    ...LINES,
    frameAnchor: 'bottom',
    lineAnchor: 'middle',
    dy: TICKS_HEIGHT + title.height / 2,
    fill: MUTED,
    className: 'title',
  }),
]

export const leftAxis = (
  { ticks, format }: Omit<Axis, 'domain'>,
  title: Fitted,
  margin: number,
): Plot.Markish => [
  Plot.gridY(ticks),
  Plot.axisY(ticks, { tickFormat: format, label: null, color: MUTED, tickSize: 0, className: 'y-axis' }),
  Plot.text([title.text], {
    ...LINES,
    frameAnchor: 'top-left',
    lineAnchor: 'middle',
    dx: 1 - margin,
    dy: 3 + title.height / 2 - roomAbove(title),
    fill: MUTED,
  }),
]
