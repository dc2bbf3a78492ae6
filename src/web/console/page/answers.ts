// What the operator has entered in the form. The tab keeps it through a reload.
import { type Asked, LABELS } from '../api.js'

const ANSWERS = 'answers 2'
const PAST = 'past 1'
const MAX_PAST = 50
const MAX_PAST_LENGTH = 1 << 20

export interface Filter {
  readonly column: string
  readonly kind: 'values' | 'range' | 'missing'
  readonly values: string
  readonly min: string
  readonly max: string
}

export interface Answers {
  /** By the control's key. */
  readonly texts: Readonly<Record<string, string>>
  readonly picks: Readonly<Record<string, readonly string[]>>
  readonly filters: readonly Filter[]
  /** The job file, once it is edited as text. */
  readonly source?: string | undefined
}

export const NO_ANSWERS: Answers = { texts: {}, picks: {}, filters: [] }

const kept = <T>(key: string): T | undefined => JSON.parse(sessionStorage.getItem(key) ?? 'null') ?? undefined

export const keptAnswers = (): Answers => kept(ANSWERS) ?? NO_ANSWERS

export const keepAnswers = (answers: Answers): void =>
  sessionStorage.setItem(ANSWERS, JSON.stringify(answers))

const only = <T>(map: Readonly<Record<string, T>>, isKept: (key: string) => boolean): Record<string, T> =>
  Object.fromEntries(Object.entries(map).filter(([key]) => isKept(key)))

/** Without the name, and all that may speak of a table's columns. */
export function forAnotherTable({ texts, picks }: Answers): Answers {
  const isKept = (key: string): boolean => Object.hasOwn(LABELS, key)
  return { texts: only(texts, isKept), picks: only(picks, isKept), filters: [] }
}

const withoutName = (answers: Answers): Answers => ({
  ...answers,
  texts: only(answers.texts, (key) => key !== 'name'),
})

/** A question that was asked in this tab, with the form as it was unless it was edited as text. */
type Past = Asked & { readonly answers: Answers | undefined }

const pastOf = (): Past[] => kept(PAST) ?? []

export const lastAsked = (): Asked | undefined => pastOf()[0]

export const answersOf = (id: string): Answers | undefined => pastOf().find((past) => past.id === id)?.answers

/** The form stays, so that the next question can differ in one thing. A name that was typed goes with its job. */
export function keepAsked(asked: Asked, answers: Answers): void {
  const rest = withoutName(answers)
  keepAnswers(rest)
  const own = { ...asked, answers: answers.source === undefined ? rest : undefined }
  const past: Past[] = [own, ...pastOf().filter(({ id }) => id !== asked.id)].slice(0, MAX_PAST)
  while (past.length > 1 && JSON.stringify(past).length > MAX_PAST_LENGTH) past.pop()
  sessionStorage.setItem(PAST, JSON.stringify(past))
}

/** Values with commas between them. One that has a comma goes in double quotes. */
export const splitList = (text: string): string[] =>
  [...text.matchAll(/\s*(?:"([^"]*)"\s*(?=,|$)|([^,]+))/g)]
    .map(([, quoted, plain = '']) => quoted ?? plain.trim())
    .filter(Boolean)
