// The name that a question has unless one is typed.
import type { Field } from '../api.js'
import type { Filter } from './answers.js'

/** With the date and the tag, a name stays within the 100 characters that it may have. */
const MAX_SUBJECT = 36
const MAX_CONDITIONS = 36

const textsIn = (field: Field): string[] =>
  typeof field === 'string' ? [field] : Object.values(field).flatMap(textsIn)

function shortened(text: string, most: number): string {
  const letters = [...text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, '')]
  return letters.length > most ? `${letters.slice(0, most - 1).join('')}…` : letters.join('')
}

function conditionOf({ column, kind, values, min, max }: Filter): string {
  if (kind !== 'range') return `${column} is ${values.trim()}`
  return [column, min.trim() && `from ${min.trim()}`, max.trim() && `up to ${max.trim()}`]
    .filter(Boolean)
    .join(' ')
}

/** Four letters and digits of the text's FNV-1a hash. */
const tagOf = (text: string): string =>
  (
    new TextEncoder().encode(text).reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5) >>>
    0
  )
    .toString(36)
    .padStart(4, '0')
    .slice(-4)

/**
 * Such as "stats age where case is 1, 2027-03-01 k3x9". A job runs once, so tomorrow's question is another job.
 * The tag tells apart questions that differ in what the words leave out.
 */
export function nameFor(
  all: Readonly<Record<string, Field>>,
  columns: readonly string[],
  own: Field,
  filters: readonly Filter[],
): string {
  const used = new Set(textsIn(own).filter((text) => columns.includes(text)))
  const conditions =
    typeof all.where === 'string'
      ? [all.where]
      : filters.filter(({ kind }) => kind !== 'missing').map(conditionOf)
  const where = conditions.length > 0 ? ` where ${shortened(conditions.join(' and '), MAX_CONDITIONS)}` : ''
  const subject = shortened([...(all.epsilon ? ['private'] : []), all.type, ...used].join(' '), MAX_SUBJECT)
  return `${subject}${where}, ${new Date().toLocaleDateString('sv')} ${tagOf(JSON.stringify(all))}`
}
