// The members' signatures on a set of invited contributors' inputs. See invited/majority.ts.
//
//   data/JOB/witnesses/MEMBER
import { scoped } from '../../../executor/common/waiting.js'
import type { Service } from '../../../executor/service.js'
import { MheError } from '../../../protocols/base/errors.js'
import { isMajority, isWitness, type Witnesses } from '../invited/majority.js'
import { listNames } from '../job.js'
import { formats, inputsDigest, isInvitedSet, type Manifest } from '../messages.js'
import type { CollectContext } from './collect.js'
import type { Inbox } from './inbox.js'

export async function fixedSet(inbox: Inbox, job: string): Promise<Manifest[]> {
  const set = await inbox.set(job)
  if (set && isInvitedSet(set)) return set
  throw new MheError('NOT_FOUND', 'The coordinator has fixed no set of invited contributors for this job.')
}

export async function takeWitness(
  service: Service,
  inbox: Inbox,
  member: string,
  body: Uint8Array,
): Promise<void> {
  const { job, signature } = formats.witness.decode(body)
  if (!isWitness(service, inputsDigest(await fixedSet(inbox, job)), [member, signature]))
    throw new MheError('FORBIDDEN', `That is not the signature of ${member} on the job's inputs.`)
  await service.store.write([
    { key: `data/${job}/witnesses/${member}`, value: formats.witness.encode({ job, signature }) },
  ])
}

/** Waits for a majority, where the set needs one. */
export async function gatherWitnesses(
  context: CollectContext,
  set: readonly Manifest[],
): Promise<Witnesses | undefined> {
  if (!isInvitedSet(set)) return undefined
  const { id, session, service, changed, waits } = context
  const found = new Map<string, string>()
  const absent = (): string[] => session.members.flatMap((member) => (found.has(member.id) ? [] : member.id))
  const advice = (): string =>
    `More than half of the members must record the inputs, and ${listNames(absent())} have not. Start enough of them, with a policy or with --job and the file that "mhe invite" wrote.`
  return scoped([context.signal], async ({ signal, deadline }) => {
    deadline(service.deadlineMs, () => new MheError('MEMBERS_MISSING', `${advice()} Then run the job again.`))
    for (;;) {
      const heard = waits.witnessesHeard
      for (const member of absent()) {
        const bytes = await service.store.get(`data/${id}/witnesses/${member}`)
        if (bytes) found.set(member, formats.witness.decode(bytes).signature)
      }
      if (isMajority(session, [...found.keys()])) return [...found]
      waits.notes.set(id, advice())
      await changed.until(() => waits.witnessesHeard !== heard || undefined, signal)
    }
  }).finally(() => waits.notes.delete(id))
}
