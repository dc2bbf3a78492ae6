// mhe tables, and mhe approve.
import { sleep } from '../../../executor/common/waiting.js'
import { listNames, MheError, printable, quote } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import { describeBalance } from '../../jobs/budget/balance.js'
import type { OfferedTable } from '../../jobs/messages/questions.js'
import { listTables } from '../../jobs/operator/client.js'
import { describeRules, disagreementsOf } from '../../jobs/operator/offers.js'
import type { WaitingJob } from '../../jobs/policy/site.js'
import { sendMail } from '../../nodes/mailbox.js'
import { memberClient } from '../../nodes/member-requests.js'
import { unlock } from '../../nodes/node.js'
import { describeValues } from '../../tables/dictionary/dictionary.js'
import { withOperator } from '../common/operator.js'
import type { NodeFlags } from '../flags/options.js'
import { accessOf, getAnswer } from '../io/secrets.js'
import { print, printJson, say, UsageError } from '../io/terminal.js'

/** A job that the operator has just begun takes a moment to arrive. */
const LOOKS = 5
const LOOK_MS = 400

function linesOf({ name, columns, dictionary, budget }: OfferedTable): string[] {
  if (!dictionary) return [`  ${name}: ${columns.join(', ')}`]
  return [
    `  ${name}: ${budget ? `its privacy budget is ${describeBalance(budget)}.` : 'it has no privacy budget.'}`,
    ...dictionary.map((entry) => `    ${entry.name}: ${describeValues(entry)}`),
  ]
}

export async function tables(flags: NodeFlags & { json?: boolean }, signal: AbortSignal): Promise<void> {
  const { sites, members } = await withOperator(flags, signal, async (operator) => ({
    sites: await listTables(operator, { signal }),
    members: operator.session.members.map(({ id }) => id),
  }))
  const disagreements = disagreementsOf(sites)
  if (flags.json) return void (await printJson({ sites, ...(disagreements.length > 0 && { disagreements }) }))
  const silent = members.filter((id) => !sites.some(({ site }) => site === id))
  const lines = [
    ...sites.flatMap((offering) => [
      `${offering.site}: ${offering.allow.join(', ') || 'no jobs'}; ${describeRules(offering)}`,
      ...offering.tables.flatMap(linesOf),
    ]),
    ...(disagreements.length > 0
      ? ['The dictionaries disagree:', ...disagreements.map((line) => `  ${line}`)]
      : []),
    ...(silent.length > 0 ? [`No policy is known of ${listNames(silent)}.`] : []),
  ]
  await print(lines.map(printable).join('\n'))
}

interface ApproveFlags extends NodeFlags {
  readonly yes?: boolean
  readonly refuse?: boolean
  readonly list?: boolean
  readonly json?: boolean
}

export async function approve(
  which: string | undefined,
  flags: ApproveFlags,
  signal: AbortSignal,
): Promise<void> {
  const unlocked = await unlock(accessOf(flags, signal), 'participant')
  const member = memberClient((name, body) => sendMail(unlocked, name, body, signal))
  const look = async (): Promise<WaitingJob[]> =>
    (await member.waiting()).filter(
      ({ id, name }) => !which || name === which || (which.length >= 6 && id.startsWith(which)),
    )
  let jobs = await look()
  for (let looks = 1; jobs.length === 0 && looks < LOOKS && !flags.json && !flags.list; looks++)
    jobs = await sleep(LOOK_MS, signal).then(look)
  if (flags.json) return void (await printJson({ jobs }))
  if (jobs.length === 0 && which)
    throw new MheError(
      'NOT_FOUND',
      `No job ${quote(which)} waits here. "mhe approve --list" shows those that do.`,
    )
  if (jobs.length === 0) return say('No job waits for approval.')
  if (jobs.length > 1 && flags.yes)
    throw new UsageError(
      `${jobs.length} jobs wait. With --yes, give the id of one: ${jobs.map(({ id }) => shortId(id)).join(', ')}.`,
    )

  for (const { id, name, consent } of jobs) {
    await print(`${consent.split('\n').map(printable).join('\n')}\n`)
    if (flags.list) continue
    const given = flags.yes
      ? 'yes'
      : flags.refuse
        ? 'no'
        : (await getAnswer('Answer this job? yes, no or later: ', signal)).trim()
    const isApproved = /^y(es)?$/i.test(given)
    const isRefused = /^no?$/i.test(given)
    if (isApproved || isRefused) await member.decide(id, isApproved)
    await print(
      `${quote(name, 100)} ${isApproved ? 'is approved' : isRefused ? 'is refused' : 'still waits'}.`,
    )
  }
}
