// What a member requires of a round's set of inputs, under either key, and its record of the one that it helps with.
import type { Service } from '../../../executor/service.js'
import { isAscending } from '../../../protocols/base/bytes.js'
import { listNames, MheError, quote } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import { shortId } from '../../../protocols/session/signature.js'
import { absentFrom, isEnough, type Job } from '../job.js'
import { refuseLegacy } from '../legacy.js'
import { checkProtection, inputsDigest, isAuthentic } from '../messages/manifest.js'
import type { Statement } from '../messages/messages.js'
import type { Planned } from '../rounds/planned.js'
import { witnessesOf, witnessRule } from '../rounds/witnesses.js'
import { refuseEarlier, refuseEarlierInvitation } from './recovery.js'
import { hasWithdrawn } from './withdraw.js'

export function refuse(message: string): never {
  throw new MheError('REFUSED', message)
}

/** Refuses a set unless its inputs are signed, for this round, and from enough sites. `only` is the job's list, if it has one. */
export function checkSet(
  service: Service,
  round: Job,
  planned: Planned,
  set: Pick<Statement, 'manifests' | 'witnesses'>,
  only: readonly string[] | undefined,
): void {
  const { session } = service
  const { roster } = planned
  const { manifests } = set
  const id = round.id(session)
  const contributors = manifests.map(({ site }) => site)
  if (!isAscending(contributors) || !contributors.every((site) => roster.sites.includes(site)))
    refuse("The inputs are not one each from the job's sites.")
  if (!isEnough(roster, contributors)) {
    const absent = round.namesOf(absentFrom(roster, contributors))
    refuse(
      `The job ${quote(round.name)} may not run over too few sites, and this is without ${listNames(absent)}.`,
    )
  }
  if (only && only.join() !== contributors.join())
    refuse(`All rounds of the job ${quote(round.name)} must have the same contributors.`)
  for (const manifest of manifests) checkProtection(session, manifest)
  const forged = manifests.find(
    (each) =>
      each.job !== id ||
      each.parent !== planned.round?.parent ||
      !planned.fits(each) ||
      !isAuthentic(service, each, round.definition.invited),
  )
  if (forged) refuse(`The input of ${forged.site} is not one that it signed for this job.`)
  const rule = witnessRule(session, roster, contributors)
  if (rule && !rule.isMetBy(witnessesOf(service, set)))
    refuse(`${rule.text}, and they have not recorded these.`)
}

const claimOf = (
  service: Service,
  round: Job,
  { manifests, outputs }: Statement,
): Parameters<Service['holds']>[0] => ({
  name: round.id(service.session),
  value: hash('job-statement', inputsDigest(manifests), ...outputs),
  conflict: `It has already helped with the job ${quote(round.name)} over another set of inputs, or with another result. Two results would reveal their difference.`,
})

/** Throws LEDGER_CONFLICT if this member has helped with another statement of the round. */
export async function refuseSecond(service: Service, round: Job, statement: Statement): Promise<void> {
  await service.holds(claimOf(service, round, statement))
}

/** Records that this member helps with this statement of the round and no other, once `check` has passed. */
export async function agreeTo(
  service: Service,
  round: Job,
  statement: Statement,
  isRecomputed: boolean,
  check?: (inputs: string) => Promise<unknown>,
): Promise<void> {
  const { name } = round
  const { manifests } = statement
  const id = round.id(service.session)
  const { parent } = round.definition.round ?? {}
  refuseLegacy(service.session, manifests)
  refuseEarlier(service, manifests)
  refuseEarlierInvitation(service, round)
  const contributors = manifests.map(({ site }) => site)
  if (contributors.includes(service.nodeId) && (await hasWithdrawn(service, parent ?? id)))
    refuse(`It has withdrawn its input to the job ${quote(name)}, and this result has it.`)
  const inputs = inputsDigest(manifests)
  await refuseSecond(service, round, statement)
  await check?.(inputs)
  await service.record(claimOf(service, round, statement), {
    summary: `agreed to decrypt ${parent ? 'a round of ' : ''}the job ${quote(name, 100)} (${shortId(parent ?? id)}) over the inputs of ${listNames(round.namesOf(contributors))}`,
    details: {
      job: parent ?? id,
      ...(parent && { round: id }),
      name,
      contributors: contributors.join(),
      inputs,
      recomputed: String(isRecomputed),
    },
  })
}
