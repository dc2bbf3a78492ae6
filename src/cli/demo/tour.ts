// The demo without files: four made-up clinics, two jobs, and the keys used directly.
import { isDeepStrictEqual } from 'node:util'
import { at, listNames, MheError } from '../../../protocols/base/errors.js'
import type { TableJob } from '../../jobs/file.js'
import type { JobResult } from '../../jobs/result.js'
import { print, printJson, say } from '../io/terminal.js'
import { Stage, type StagedJob } from './stage.js'
import { decode, multiplyAndRotate } from './vectors.js'

const THRESHOLD = 3
/** Made-up patients: diagnosis code, age, and days in hospital. */
const clinics: Readonly<Record<string, readonly (readonly number[])[]>> = {
  east: [
    [101, 34, 2],
    [205, 71, 9],
    [330, 58, 4],
    [412, 45, 1],
  ],
  north: [
    [101, 62, 5],
    [205, 49, 3],
    [518, 80, 12],
  ],
  south: [
    [205, 27, 1],
    [101, 55, 6],
    [330, 66, 7],
    [777, 39, 2],
  ],
  west: [
    [330, 73, 8],
    [101, 41, 3],
    [205, 52, 4],
  ],
}
const sites = Object.keys(clinics)
const VICTIM = 'east'
const [A, B] = [
  [1, 2, 3, 4, 5],
  [10, 20, 30, 40, 50],
]

function check(what: string, decrypted: unknown, plain: unknown): void {
  if (isDeepStrictEqual(decrypted, plain)) return
  const values = `${JSON.stringify(decrypted)}, and plain arithmetic gives ${JSON.stringify(plain)}`
  throw new MheError('INTERNAL', `The ${what} came out as ${values}. Please report this.`)
}

async function startSites(stage: Stage, jobs: readonly StagedJob[]): Promise<void> {
  for (const [site, rows] of Object.entries(clinics)) {
    const data = await stage.write(`${site}.csv`, ['diagnosis,age,days', ...rows].join('\n'))
    stage.start(site, [
      ...jobs.flatMap(({ path }) => ['--job', path]),
      '--data',
      data,
      '--allow-any-decryption',
    ])
  }
  await Promise.all(sites.map((site) => stage.submitted(site)))
}

/** Returns its first job, with the result. */
export async function tour(isJson: boolean, signal: AbortSignal): Promise<readonly [TableJob, JobResult]> {
  const show = async (text: string): Promise<unknown> => isJson || print(`\n${text}\n`)
  const { first, ...everything } = await Stage.use(
    { members: sites, threshold: THRESHOLD },
    signal,
    async (stage) => {
      const { parameters } = stage.operator.session
      say(
        `Starting a coordinator and ${sites.length} clinics as processes, each clinic with a made-up file of patients.`,
      )
      const limits = { decimals: 0, digits: 2, maxRows: 5 }
      const stats = await stage.writeJob({ type: 'stats', columns: ['age', 'days'], ...limits })
      const overlap = await stage.writeJob({
        type: 'overlap',
        column: 'diagnosis',
        range: { from: 100, to: 999 },
      })
      await startSites(stage, [stats, overlap])
      say(
        `The clinics have made a public key together. Nobody has the secret key: it takes ${THRESHOLD} of them to decrypt.`,
      )
      say('Each has encrypted its totals. The coordinator adds them, and the clinics decrypt only that sum.')
      const pooled = await stage.runJob(stats)
      const { columns, job } = JSON.parse(stats.job.toJson(pooled))
      const total = (column: number): number =>
        Object.values(clinics)
          .flat()
          .reduce((sum, row) => sum + at(row, column), 0)
      check('totals', [columns.age.sum, columns.days.sum], [total(1), total(2)])
      await show(stats.job.toText(pooled))

      say(
        'The clinics make the relinearization and rotation keys, with which anyone can multiply and rotate ciphertexts.',
      )
      const [ckg, rkg, rtg] = await Promise.all([
        stage.run('CKG'),
        stage.run('RKG'),
        stage.run('RTG', { step: '1' }),
      ])
      say(
        `The operator encrypts [${A.join(', ')}] and [${B.join(', ')}], multiplies them, and rotates by one slot.`,
      )
      const keys = { publicKey: ckg.output, relinKeys: rkg.output, galoisKeys: rtg.output }
      const ciphertext = await multiplyAndRotate(stage.operator.session, keys, A, B)

      await stage.kill(VICTIM)
      say(`Killed the process of ${VICTIM}. Its encrypted input still counts, and the others are enough.`)
      const { output, participants } = await stage.run('DEC', { ciphertext })
      const decrypted = await decode(parameters, output, A.length - 1)
      check('product', decrypted, A.map((value, i) => value * at(B, i)).slice(1))
      await show(`${listNames(participants)} decrypt the rotated product: [${decrypted.join(', ')}]`)

      say(
        'How many diagnoses do all four have? Their encrypted lists are multiplied, and only the count is decrypted.',
      )
      const shared = await stage.runJob(overlap)
      const { overlap: count } = JSON.parse(overlap.job.toJson(shared))
      const codes = Object.values(clinics).map((rows) => rows.map((row) => at(row, 0)))
      check(
        'overlap',
        count,
        at(codes, 0).filter((code) => codes.every((list) => list.includes(code))).length,
      )
      await show(overlap.job.toText(shared))
      return {
        first: [stats.job, pooled] as const,
        columns,
        job,
        overlap: count,
        vectors: { a: A, b: B, decrypted, decryptedBy: participants },
      }
    },
  )
  if (isJson) await printJson(everything)
  say('All three results match plain arithmetic. Now try files of your own: mhe demo a.csv b.csv c.csv')
  return first
}
