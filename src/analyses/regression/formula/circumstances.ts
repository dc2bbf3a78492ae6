// Finishes a model whose rows depend on who contributes, or on the models before it in a plan.
import { MheError, quote } from '../../../../protocols/base/errors.js'
import { BadExpression } from '../../../tables/expressions/syntax.js'
import { poolOfPart } from '../../define/excluded.js'
import type { Pool } from '../../define/pool.js'
import { columnIn, tableIn } from '../../result/result.js'
import { type Design, MAX_COEFFICIENTS } from '../design.js'
import type { Settings } from '../fields.js'
import type { Model } from '../model.js'
import { noFit } from '../no-fit.js'
import type { Site } from '../rows.js'
import { type Circumstances, type Specification, specify } from './specification.js'
import { type Finished, finishPending, type Pending } from './tally.js'

export const isPending = ({ design, earlier }: Specification): boolean =>
  design.extras.usesSite || earlier.length > 0

function lacks(what: string): never {
  throw new MheError('INVALID_JOB', `The model needs ${what}, which its pool does not know.`)
}

/** In the order of the alphabet, as R would have them. */
async function contributorsOf(pool: Pool<Pending>): Promise<string[]> {
  const nothing = { length: 0, counts: () => [] }
  await pool.sum({
    step: 'roll call',
    length: 1,
    min: 0,
    max: 1,
    values: () => [0],
    bySite: true,
    restsOn: nothing,
  })
  const names = [...(pool.sites?.names() ?? lacks('the names of the sites'))].sort()
  if (names.length < 2) throw noFit('A model with "site" needs two sites or more.')
  return names
}

/** With the real sites, a formula can pass a limit that it kept with the stand-ins. */
function designFor(settings: Settings, circumstances: Circumstances): Design {
  try {
    return specify(settings, circumstances).design
  } catch (error) {
    if (!(error instanceof BadExpression)) throw error
    throw noFit(`With ${circumstances.sites.length} sites the model is not valid: ${error.message}.`)
  }
}

export async function completed(
  model: Model,
  settings: Settings,
  unfinished: Specification,
  pool: Pool<Pending>,
): Promise<{ design: Design; pool: Pool<Site> }> {
  const { usesSite } = unfinished.design.extras
  const estimates = new Map<string, number[]>()
  for (const name of unfinished.earlier) {
    const result = await (pool.earlier?.(name) ?? lacks(`the result of ${quote(name)}`))
    estimates.set(name, columnIn(tableIn(result, 'coefficients'), 'estimate').values.map(Number))
  }
  const sites = usesSite ? await contributorsOf(pool) : []
  const design = designFor(settings, { sites, own: '', estimates })
  if (design.names.length > MAX_COEFFICIENTS)
    throw noFit(
      `With ${sites.length} sites the model has ${design.names.length} coefficients, and the most is ${MAX_COEFFICIENTS}.`,
    )

  const known = new Map<Pending, Promise<Finished>>()
  function finished(pending: Pending): Promise<Finished> {
    const own = pool.sites?.own() ?? ''
    const rows =
      known.get(pending) ??
      finishPending(model, specify(settings, { sites, own, estimates }), pool.minRows, pending)
    known.set(pending, rows)
    return rows
  }
  pool.leaveOut?.(async (pending) => (await finished(pending)).leftOut)
  return { design, pool: poolOfPart(pool, async (pending) => (await finished(pending)).site) }
}
