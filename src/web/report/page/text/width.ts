// The width of text. A report is made without a font to measure with, so these are a little above those of Arial and Noto Sans.

/** In em. The first that matches counts, and any other letter is as wide as a Chinese one. */
const WIDTHS: readonly [RegExp, number][] = [
  [/[\p{Mn}\p{Me}\p{Cf}]/u, 0],
  [/[ !'(),./:;I[\]fijlrt|-]/, 0.34],
  [/[%@MWmw]/, 1],
  [/[A-Z&]/, 0.76],
  [/[ -~]/, 0.58],
  [/[\p{Ll}±−“”\p{sc=Hebrew}\p{sc=Arabic}\p{sc=Thai}]/u, 0.68],
  [/\p{Emoji_Presentation}/u, 1.3],
  // A vowel sign of an Indic script has a width of its own, and some stand on both sides of their letter.
  [/[\u0bca-\u0bcc\u0d48-\u0d4c\u0ddb-\u0dde]/u, 1.7],
  [/[\u0bbe-\u0bc2\u0d3e-\u0d44]/u, 0.6],
  [/(?=\p{Mc})[\p{sc=Tamil}\p{sc=Malayalam}\p{sc=Sinhala}\p{sc=Kannada}]/u, 1.1],
  [/(?=\p{Mc})[\p{sc=Devanagari}\p{sc=Gujarati}\p{sc=Gurmukhi}]/u, 0.35],
  [/\p{Mc}/u, 0.7],
  [/[ஊஔணஹഈഊഐഔഝഞണ]/u, 1.9],
  [/[ஆஇஅஞனஶஷஸ\p{sc=Malayalam}]/u, 1.35],
  [/\p{sc=Tamil}/u, 1],
  [/[\p{sc=Devanagari}\p{sc=Gujarati}\p{sc=Gurmukhi}\p{sc=Bengali}]/u, 0.82],
]

/** The size of a plot's text, and the distance between its lines, in pixels. */
export const FONT = 12.5
export const LINE = 16

export const emsOf = (text: string): number =>
  [...text].reduce((sum, letter) => sum + (WIDTHS.find(([set]) => set.test(letter))?.[1] ?? 1.02), 0)

export const pixelsOf = (text: string): number => emsOf(text) * FONT

export const widest = (texts: readonly string[]): number =>
  texts.reduce((most, text) => Math.max(most, pixelsOf(text)), 0)
