// Jobs with results that took no encryption, for the tests of reports.
import * as describe from '../../src/analyses/describe/result.js'
import { Fraction } from '../../src/analyses/math/fraction.js'
import * as quantiles from '../../src/analyses/quantiles/result.js'
import { modelOf } from '../../src/analyses/regression/fields.js'
import * as regression from '../../src/analyses/regression/result.js'
import * as survival from '../../src/analyses/survival/result.js'
import { parseJob } from '../../src/jobs/file.js'
import { parseStated } from '../../src/tables/cells/numbers.js'

const CONTRIBUTORS = ['north', 'south']
export const MARKUP = '</title></text><img src=x onerror=alert(1)>&amp;"\''

function resultOf({ type, analysis, settings, minRows = 0 }, value) {
  if (type === 'regression') {
    const { model, design } = modelOf(settings)
    return regression.resultOf(model, design, value, value.coefficients)
  }
  if (type === 'describe') return describe.resultOf(settings, value, [])
  if (type === 'survival') return survival.resultOf(settings, minRows, value.groups, value.logRank)
  if (type === 'quantiles') {
    const probabilities = settings.probabilities.map((label) => ({ label, ...parseStated(label) }))
    const found = new Map(
      value.quantiles.flatMap((each, i) => (each ? [[probabilities[i].label, Fraction.of(each)]] : [])),
    )
    return quantiles.resultOf(
      settings.column,
      probabilities,
      value.count === null ? null : BigInt(value.count),
      found,
      [],
    )
  }
  const sum = async () => (type === 'crosstab' ? counts(value.counts.flat()) : value)
  return analysis.run(
    { minRows, sum, sumUnlessSmall: sum, countCommon: async () => Number(value[0]) },
    settings,
  )
}

/** `value` is the one sum that the analysis opens, with null for what is withheld, or else what it works out from several. */
export async function answered(fields, value, contributors = CONTRIBUTORS, parse = parseJob) {
  const job = parse(JSON.stringify({ name: 'a question', ...fields }))
  const finishedAt = new Date('2026-03-01T12:30:45.678Z')
  return [
    job,
    {
      contributors,
      finishedAt,
      outputs: {},
      integers: {},
      ciphertexts: {},
      value: await resultOf(job, value),
    },
  ]
}

export const NO_TEST = { chiSquared: null, df: null, p: null }

export const counts = (list) => list.map((count) => (count === null ? null : BigInt(count)))

/** Each row is a name, an estimate, its interval, and perhaps p. */
export const fitted = (rows) => ({
  count: 100,
  covariance: {},
  summary: 'Deviance 12.5000 on 96 degrees of freedom. AIC 20.5000.',
  figures: {
    deviance: 12.5,
    aic: 20.5,
    iterations: 4,
    rSquared: 0.5,
    residualError: 1,
    events: 50,
    logLikelihood: -9,
  },
  coefficients: rows.map(([name, estimate, lower, upper, p = 0.3]) => ({
    name,
    estimate,
    stdError: (upper - lower) / 4,
    statistic: 1,
    p,
    lower,
    upper,
  })),
})

/** Each row is a window's first and last step, the number at risk, and the survival after it. */
export const curve = (rows) => ({
  count: rows[0][2],
  events: 5 * rows.length,
  shortage: null,
  median: null,
  curve: rows.map(([first, last, atRisk, survival]) => ({
    first,
    last,
    atRisk,
    events: 5,
    dropOuts: 0,
    survival,
    lower: 0.8 * survival,
    upper: Math.min(1, 1.1 * survival),
  })),
})

export const WITHHELD_CURVE = { count: null, events: null, shortage: 'rows', median: null, curve: null }

export const decimal = (value) => (value === null ? null : { digits: BigInt(value), scale: 0 })

const range = (length, make) => Array.from({ length }, (_, i) => make(i))
const LABELS = [
  MARKUP,
  'W'.repeat(190),
  'בית חולים 12',
  'مستشفى (ب)',
  '10',
  '9',
  '__proto__',
  'withheld',
  '東京都立病院'.repeat(9),
  'a\u202eb',
]
const labels = (length) =>
  range(length, (i) => LABELS[i] ?? `a made-up category with a long name, number ${i}`)
const [name, column] = [MARKUP, `${MARKUP} ${'long '.repeat(25)}x`]

/** Made-up results of every type, with labels and figures that are hard to lay out. */
export const awkward = {
  categories: () =>
    answered(
      {
        type: 'histogram',
        name,
        column,
        categories: labels(3000),
        minRows: 5,
        table: column,
        where: { [column]: labels(30) },
        missing: { [column]: [MARKUP] },
      },
      counts(range(3001, (i) => (i === 2 ? null : i === 5 ? 1e12 : 5e11 - 1e8 * i))),
      range(1000, (i) => LABELS[i] ?? `made-up employer ${i}`),
    ),
  bins: () =>
    answered(
      { type: 'histogram', column, bins: range(10_001, (i) => i / 8), minRows: 5 },
      counts(
        range(10_001, (i) =>
          i % 997 === 0 ? null : Math.round(1e4 * Math.exp(-(((i - 4000) / 1500) ** 2))),
        ),
      ),
    ),
  stats: () =>
    answered(
      {
        type: 'stats',
        columns: [column, 'b'],
        groupBy: `by ${column}`,
        groups: labels(30),
        decimals: 0,
        digits: 60,
        minRows: 5,
      },
      range(60, (i) =>
        i === 4 ? [null, null, null] : i === 6 ? [0n, 0n, 0n] : [7n, BigInt(i - 9) * 10n ** 50n, 10n ** 104n],
      ).flat(),
    ),
  crosstab: () =>
    answered(
      {
        type: 'crosstab',
        rows: { column, categories: labels(30) },
        columns: { column: 'עמודה', categories: labels(20) },
      },
      {
        counts: range(30, (i) => range(20, (j) => ((i + j) % 7 === 0 ? null : 5 * i * j))),
        test: NO_TEST,
        notes: [],
      },
    ),
  quantiles: () =>
    answered(
      { type: 'quantiles', column, probabilities: range(101, (i) => i / 100) },
      { count: 900, quantiles: range(101, (i) => decimal(i % 100 === 0 ? null : 1e12 + i * i)), notes: [] },
    ),
  regression: () =>
    answered(
      { type: 'regression', family: 'logistic', outcome: column, predictors: labels(12) },
      fitted([
        ['(Intercept)', 0, -1, 1],
        ...labels(9).map((label, i) => [label, i / 4 - 1, i / 4 - 1.5, i / 4]),
        ['huge', 20, -5000, 5040],
        ['infinite', 0.5, -Infinity, Infinity],
        ['far', 30, 29, 31],
      ]),
    ),
  survival: () =>
    answered(
      {
        type: 'survival',
        time: column,
        event: 'dead',
        step: 0.5,
        until: 1000,
        groupBy: 'g',
        groups: labels(6),
        minRows: 0,
      },
      {
        groups: range(6, (g) =>
          g === 2
            ? WITHHELD_CURVE
            : curve(range(2000, (i) => [i + 1, i + 1, 1e9 - 5 * i, Math.exp((-i * (g + 1)) / 3000)])),
        ),
        logRank: NO_TEST,
      },
    ),
  describe: () =>
    answered(
      {
        type: 'describe',
        columns: [column],
        groupBy: 'g',
        groups: labels(20),
        categories: { [column]: labels(30) },
      },
      [...labels(20), null].flatMap((group) =>
        [undefined, ...labels(30)].map((category, i) => ({
          column,
          group,
          category,
          count: 5 * i,
          missing: 1,
          percent: i,
        })),
      ),
    ),
  overlap: () => answered({ type: 'overlap', column, codes: [MARKUP] }, [0n]),
  average: () =>
    answered({ type: 'average', column, length: 20_001 }, [
      ...range(20_001, (i) => BigInt(Math.round(2e6 * Math.sin(i / 900) + ((i * 7919) % 1e6)))),
      2_000_000_000n,
    ]),
}

/** Made-up labels that differ in few letters, run from right to left, or are wider than they look. */
export const HARD = {
  doses: ['Aspirin, high dose', 'Warfarin, high dose', 'Somewhat satisfied', 'Somewhat dissatisfied'],
  long: ['north', 'south', 'east'].map(
    (part) =>
      `${'Referred by a general practitioner, '.repeat(2)}seen in the ${part} wing, ${'and sent home on the same day, '.repeat(3)}well`,
  ),
  rightToLeft: [
    'מגיל 18 עד 24',
    'من 25 إلى 34 سنة',
    '35 עד 44',
    'בית חולים (צפון), מחלקה 7 לילדים ולנוער עד גיל 18',
  ],
  indic: [
    'மிகவும் திருப்தியடைந்தவர்கள்',
    'கோயம்புத்தூர் அரசு மருத்துவமனை',
    'பட்டதாரி ஔவையார் கொண்ணை',
    'തിരുവനന്തപുരം മെഡിക്കൽ കോളേജ്',
    'प्राथमिक स्वास्थ्य केंद्र',
    'ప్రభుత్వ ఆసుపత్రి',
    'সরকারি হাসপাতাল',
  ],
  unseen: ['Kranken\u00adhaus', '\u200fעיר\u200f', '\u202apasted\u202c'],
}

const hard = Object.values(HARD).flat()

/** A made-up result for each kind of plot, with those labels wherever it has users' words. */
export const hardToLabel = {
  bars: () =>
    answered(
      { type: 'histogram', column: 'treatment_arm', categories: hard, minRows: 5 },
      counts(range(hard.length + 1, (i) => (i === 5 ? null : 1200 - 50 * i))),
    ),
  means: () =>
    answered(
      { type: 'stats', columns: HARD.long.slice(0, 2), groupBy: HARD.indic[1], groups: hard, decimals: 0 },
      counts(range(2 * hard.length, (i) => [10, 500 + 10 * i, 31_000 + 1300 * i]).flat()),
    ),
  forest: () =>
    answered(
      {
        type: 'regression',
        family: 'logistic',
        outcome: HARD.rightToLeft[0],
        predictors: ['treatment_arm'],
        categories: { treatment_arm: ['none', ...hard] },
      },
      fitted([
        ['(Intercept)', 0, -1, 1],
        ...hard.map((label, i) => [`treatment_arm=${label}`, i / 10 - 1, i / 10 - 1.5, i / 10 - 0.5]),
      ]),
    ),
  heat: () =>
    answered(
      {
        type: 'crosstab',
        rows: { column: HARD.rightToLeft[0], categories: hard },
        columns: { column: HARD.indic[1], categories: hard.slice(0, 14) },
        minRows: 5,
      },
      { counts: range(hard.length, (i) => range(14, (j) => (i === 2 && j === 1 ? null : 5 + 37 * i * j))) },
    ),
  curves: () =>
    answered(
      {
        type: 'survival',
        time: HARD.rightToLeft[1],
        event: 'dead',
        step: 10,
        until: 100,
        groupBy: 'treatment_arm',
        groups: hard,
        minRows: 0,
      },
      {
        groups: hard.map((_, g) =>
          curve(
            range(10, (i) => [
              i + 1,
              i + 1,
              200 - ((8 + g / 3) | 0) * i,
              Math.exp((-(i + 1) * (1 + (g % 4))) / 30),
            ]),
          ),
        ),
        logRank: { chiSquared: 60, df: hard.length - 1, p: 0.00001 },
      },
    ),
  bins: () =>
    answered(
      { type: 'histogram', column: HARD.indic[1], bins: ['-inf', 20, 30, 40, 'inf'], minRows: 5 },
      counts([9, 40, null, 22, 0]),
    ),
  box: () =>
    answered(
      { type: 'quantiles', column: HARD.rightToLeft[3], probabilities: [0.05, 0.25, 0.5, 0.75, 0.95] },
      { count: 90, quantiles: [11, 20, 24, 31, 40].map(decimal) },
    ),
  line: () =>
    answered(
      { type: 'average', column: HARD.long[0], length: 60, decimals: 0, maxValue: 100 },
      counts([...range(60, (i) => (i * i) % 37), 100]),
    ),
}
