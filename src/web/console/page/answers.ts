// What the operator has entered in the form. The tab keeps it through a reload.
const KEY = 'answers 1'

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

export const keptAnswers = (): Answers => JSON.parse(sessionStorage.getItem(KEY) ?? 'null') ?? NO_ANSWERS

export const keepAnswers = (answers: Answers): void => sessionStorage.setItem(KEY, JSON.stringify(answers))

export const keepSource = (source: string): void => keepAnswers({ ...keptAnswers(), source })

/** Values with commas between them. One that has a comma goes in double quotes. */
export const splitList = (text: string): string[] =>
  [...text.matchAll(/\s*(?:"([^"]*)"\s*(?=,|$)|([^,]+))/g)]
    .map(([, quoted, plain = '']) => quoted ?? plain.trim())
    .filter(Boolean)
