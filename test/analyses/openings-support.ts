// Watches all that an analysis opens, and works out from single rows what each opened figure rests on.
import { plainPool } from '../../src/analyses/define/plain-pool.js'
import { parseJob } from '../../src/jobs/file.js'
import { memorySource } from '../../src/tables/memory.js'

const PRIME = 67_108_859

function groupBy(items, keyOf) {
  const groups = new Map()
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item])
  return groups
}

export const jobOf = (fields, analyses = []) =>
  parseJob(JSON.stringify({ name: 'test', ...fields }), { analyses })

export const tallyAll = (job, sites) =>
  Promise.all(
    sites.map((rows) =>
      job.tally(memorySource('site', [...new Set(job.columns)], rows, { allowNoMatch: true }), {
        isTotal: true,
      }),
    ),
  )

/** Runs a job on plain rows. It gives each call of the pool with its answer, and the result or the error. */
export async function watch(job, sites) {
  const plain = plainPool(await tallyAll(job, sites), job.minRows ?? 0)
  const calls = []
  async function note(sums, answer) {
    calls.push({ sums, answer: await answer })
    return answer
  }
  const pool = {
    ...plain,
    sum: (sums) => note(sums, plain.sum(sums)),
    areSmall: (cells) => note(undefined, plain.areSmall(cells)),
    async sumUnlessSmall(sums, cells, cellOf) {
      await pool.areSmall(cells)
      return note(sums, plain.sumUnlessSmall(sums, cells, cellOf))
    },
    countCommon: async (marks) => (await note(undefined, Promise.all([plain.countCommon(marks)])))[0],
  }
  return job.answer.run(pool).then(
    (result) => ({ calls, result }),
    (error) => (error.code === 'INVALID_DATA' ? { calls, error } : Promise.reject(error)),
  )
}

/** For each position of a call, what each row adds to it. */
async function byRow(local, singles) {
  const columns = await Promise.all(singles.map(async (site) => Array.from(await local(site), BigInt)))
  return columns[0].map((_, position) => columns.map((column) => column[position]))
}

/**
 * `cells` are the sets of rows whose counts were opened or declared, as vectors of 0 and 1. `sums` are the other opened
 * figures. It takes no declaration on trust but that a call is uncovered.
 */
export async function openedBy(job, rows, calls) {
  const singles = await tallyAll(
    job,
    rows.map((row) => [row]),
  )
  const vectors = []
  for (const { sums, answer } of calls.filter(({ sums }) => sums)) {
    if (sums.restsOn) vectors.push(...(await byRow(sums.restsOn.counts, singles)))
    if (!sums.uncovered?.length)
      vectors.push(...(await byRow(sums.values, singles)).filter((_, i) => answer[i] !== null))
  }
  const isCell = (vector) => new Set([0n, ...vector]).size <= 2
  return {
    cells: vectors.filter(isCell).map((vector) => vector.map((each) => Number(each !== 0n))),
    sums: vectors.filter((vector) => !isCell(vector)),
  }
}

const times = (a, b) => (a * b) % PRIME

/** Takes multiples of an echelon's vectors off one, and gives what is left with its first position, or undefined. */
function reduce(vector, echelon) {
  let rest = vector
  for (const { pivot, values } of echelon) {
    const factor = rest[pivot]
    if (factor)
      rest = rest.map((each, i) => (times(each, values[pivot]) + PRIME - times(factor, values[i])) % PRIME)
  }
  const pivot = rest.findIndex(Boolean)
  return pivot < 0 ? undefined : { pivot, values: rest }
}

/**
 * Finds 1 to minRows − 1 rows on which alone some combination of the cells rests, such as a cell or a difference of two.
 * Rows that are in the same cells go together. Sets of them hold a combination just if their unit vectors, less what the cells
 * span, are linearly dependent. It overlooks sets of rows that are all excused.
 */
export function smallCombination(cells, minRows, isExcused = () => false) {
  const byPattern = groupBy(cells[0]?.keys() ?? [], (row) => cells.map((cell) => cell[row]).join(''))
  const atoms = [...byPattern.values()].filter((rows) => !rows.every(isExcused))
  const echelon = []
  for (const cell of cells) {
    const rest = reduce(
      atoms.map(([row]) => cell[row]),
      echelon,
    )
    if (rest) echelon.push(rest)
  }
  function search(from, rows, known) {
    for (let i = from; i < atoms.length; i++) {
      const more = [...rows, ...atoms[i]]
      if (more.length >= minRows) continue
      const rest = reduce(
        atoms.map((_, k) => Number(k === i)),
        known,
      )
      const found = rest ? search(i + 1, more, [...known, rest]) : more
      if (found) return found
    }
  }
  return search(0, [], echelon)
}

/** The rows that differ from the commonest of a sum's terms, in the largest cell that it may be over. */
export function rowsDiffering(vector, cells) {
  const [terms = []] = cells
    .filter((cell) => vector.every((term, row) => term === 0n || cell[row]))
    .map((cell) => vector.filter((_, row) => cell[row]))
    .sort((a, b) => b.length - a.length)
  return terms.length - Math.max(0, ...[...groupBy(terms, String).values()].map(({ length }) => length))
}
