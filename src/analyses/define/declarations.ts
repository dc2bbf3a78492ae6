// What an analysis declares about its openings. The pool refuses any other, and the consent text is made from these.

/** What an opening may show although `minRows` is kept. Each is a phrase that follows "minRows does not cover". */
export const UNCOVERED = {
  flags:
    'which trial ranges hold too few rows, as a search learns on its way, since that can place a row in a short stretch, or give its value',
  quantile: 'the value of a quantile, which is that of one row or lies between those of two',
  missing:
    'counts of missing values, which are shown however small unless their group is. They include each value that the job itself makes missing, ' +
    'and each that the analysis cannot use, such as an event of 2 or a negative time, and so can count a rare value',
  splits:
    'the 64 yes-or-no answers of a check that a column is not nearly all one value, which can show its common values',
  rareValue:
    'a rare value or an outlier in a column that has three values or more, which its sums can give away',
  margin:
    'the number of rows used, and so a withheld count among them, for whoever knows how many the tables have',
  pattern: 'what a total and the pattern of withheld counts say together, which can narrow one down',
  likeColumns: 'the difference of two columns that agree in all but a few rows',
  products:
    "a model's sums of products, which hold each category's means, and the full table of counts of any two columns that have categories or two values, with its smallest cells",
  iterations:
    "a model's iterations, in which a few rows can have most of the weight, and which together can give the tables of three columns or more",
} as const

export interface Declarations {
  /** All that it opens and `minRows` does not cover, in phrases such as those of UNCOVERED. */
  readonly uncovered: readonly string[]
  /** If what it opens depends on which site holds a row: a clause that says how, and what that can show. */
  readonly bySite?: string | undefined
}

/** Which counts a job withholds. */
export interface Protection {
  /** A pooled count from 1 to minRows − 1 is small. At 0 or 1, no count is. */
  readonly minRows: number
  /** Whether a count of 0 is small too. */
  readonly withholdsZeros?: boolean | undefined
}

export interface Disclosure extends Declarations, Protection {
  /** What `minRows` does, as a clause. It is undefined for an analysis that withholds nothing. */
  readonly withholds: string | undefined
}

export const describeUncovered = (uncovered: readonly string[]): string =>
  `minRows does not cover ${uncovered.join('; nor ')}`

/** The consent's sentences on what is withheld and what is not, without their full stops. */
export function describeDisclosure(disclosure: Disclosure): string[] {
  const { minRows, withholdsZeros, withholds, uncovered, bySite } = disclosure
  const sites = bySite ? [`What is opened depends on which site holds a row: ${bySite}`] : []
  if (minRows < 2) return sites
  if (withholds === undefined) return [...sites, 'minRows has no effect on a job of this type']
  return [
    ...sites,
    `With minRows ${minRows}, ${withholds}`,
    withholdsZeros
      ? 'A count of 0 is withheld too, and cannot be told from a small one'
      : 'A count of 0 is shown, so if the job covers only one person or a few, what is withheld can show their categories',
    'That is decided before decryption, and that a count is small is seen',
    ...(uncovered.length > 0 ? [describeUncovered(uncovered)] : []),
    'It does not hold against a site that lies, or someone who subtracts answers or their own rows',
  ]
}
