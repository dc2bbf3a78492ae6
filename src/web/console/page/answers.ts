// What the operator has entered in the form. The tab keeps it through a reload.
import { type Asked, type Draft, LABELS } from '../api.js'

const ANSWERS = 'answers 3'
const PAST = 'past 2'
const TRIAL = 'trial 1'
const MAX_PAST = 50
const MAX_PAST_LENGTH = 1 << 20

export interface Filter {
  readonly column: string
  readonly kind: 'values' | 'range' | 'missing'
  readonly values: string
  readonly min: string
  readonly max: string
}

export interface Derived {
  readonly name: string
  readonly expression: string
}

export interface Answers {
  /** By the control's key. */
  readonly texts: Readonly<Record<string, string>>
  readonly picks: Readonly<Record<string, readonly string[]>>
  readonly filters: readonly Filter[]
  readonly derived: readonly Derived[]
  /** A number for each analysis, with which the keys of its controls start. Several make a plan. */
  readonly analyses: readonly number[]
  /** The job file, once it is edited as text. */
  readonly source?: string | undefined
}

export const NO_ANSWERS: Answers = { texts: {}, picks: {}, filters: [], derived: [], analyses: [1] }

const kept = <T>(key: string): T | undefined => JSON.parse(sessionStorage.getItem(key) ?? 'null') ?? undefined

export const keptAnswers = (): Answers => kept(ANSWERS) ?? NO_ANSWERS

export const keepAnswers = (answers: Answers): void =>
  sessionStorage.setItem(ANSWERS, JSON.stringify(answers))

/** For the tab that shows a trial, which gets a copy of what this one keeps. */
export const keepTrial = (draft: Draft): void => sessionStorage.setItem(TRIAL, JSON.stringify(draft))

export const keptTrial = (): Draft => kept(TRIAL) ?? { source: '' }

export const keyIn = (analysis: number, key: string): string => `${analysis}/${key}`

const only = <T>(map: Readonly<Record<string, T>>, isKept: (key: string) => boolean): Record<string, T> =>
  Object.fromEntries(Object.entries(map).filter(([key]) => isKept(key)))

const keeping = (answers: Answers, isKept: (key: string) => boolean): Answers => ({
  ...answers,
  texts: only(answers.texts, isKept),
  picks: only(answers.picks, isKept),
})

/** Without the name, and all that may speak of a table's columns. */
export const forAnotherTable = (answers: Answers): Answers => ({
  ...keeping(answers, (key) => Object.hasOwn(LABELS, key.replace(/^\d+\//, ''))),
  filters: [],
  derived: [],
})

export const withoutAnalysis = (answers: Answers, analysis: number): Answers => ({
  ...keeping(answers, (key) => !key.startsWith(keyIn(analysis, ''))),
  analyses: answers.analyses.filter((other) => other !== analysis),
})

const withoutName = (answers: Answers): Answers => keeping(answers, (key) => key !== 'name')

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

/** Values with commas between them. One that has a comma goes in double quotes, and in those a quote is doubled. */
export const splitList = (text: string): string[] =>
  [...text.matchAll(/\s*(?:"((?:[^"]|"")*)"\s*(?=,|$)|([^,]+))/g)]
    .map(([, quoted, plain = '']) => quoted?.replaceAll('""', '"') ?? plain.trim())
    .filter(Boolean)

export const joinList = (values: readonly string[]): string =>
  values.map((value) => (/[,"]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value)).join(', ')
