// The members' signatures on a set of inputs that needs witnesses. See rounds/witnesses.ts.
//
//   data/JOB/witnesses/MEMBER
import type { Service } from '../../../executor/service.js'
import { at, listNames, MheError } from '../../../protocols/base/errors.js'
import { MAX_WAIT_SECONDS, type Roster } from '../job.js'
import { inputsDigest, isInvitedSet, type Manifest } from '../messages/manifest.js'
import { formats } from '../messages/messages.js'
import { isWitness, type Witnesses, witnessRule } from '../rounds/witnesses.js'
import type { CollectContext } from './collect.js'
import type { Inbox } from './inbox.js'

const LOOK_MS = 500

export async function fixedSet(inbox: Inbox, job: string): Promise<Manifest[]> {
  const set = await inbox.set(job)
  if (set) return set
  throw new MheError('NOT_FOUND', 'The coordinator has fixed no set of inputs for this job.')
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

/** Waits for the witnesses, where the set needs some. Members get the executor's deadline, and longer while a person is asked. */
export async function gatherWitnesses(
  { id, session, service, changed, advice, signal }: CollectContext,
  roster: Roster,
  set: readonly Manifest[],
): Promise<Witnesses | undefined> {
  const rule = witnessRule(
    session,
    roster,
    set.map(({ site }) => site),
  )
  if (!rule) return undefined
  const { parent: root = id } = at(set, 0)
  const members = rule.asked
  const file = isInvitedSet(set) ? 'the file that "mhe invite" wrote' : "the job's file"
  const found = new Map<string, string>()
  const beganMs = Date.now()
  try {
    for (let askedMs = beganMs; ; ) {
      const heard = advice.witnessesHeard
      const lookedMs = Date.now()
      for (const member of members) {
        const bytes = !found.has(member) && (await service.store.get(`data/${id}/witnesses/${member}`))
        if (bytes) found.set(member, formats.witness.decode(bytes).signature)
      }
      if (rule.isMetBy([...found.keys()])) return [...found]

      const absent = members.filter((member) => !found.has(member))
      const silent = absent.filter((member) => !advice.objectionOf(root, member))
      const describe = (away: readonly string[]): string =>
        [
          `${rule.text}.`,
          ...absent
            .slice(0, 10)
            .flatMap((member) =>
              silent.includes(member) ? [] : `${member}: ${advice.objectionOf(root, member)}`,
            ),
          ...(away.length > 0
            ? [`Start enough of ${listNames(away)}, with a policy or with --job and ${file}.`]
            : []),
        ].join(' ')
      const error = (code: MheError['code']): MheError =>
        new MheError(code, `${describe(silent)} Then run the job again; its inputs are kept.`)
      if (!rule.isMetBy(members.filter((member) => found.has(member) || !advice.hasRefused(root, member))))
        throw error('REFUSED')
      if (
        lookedMs - beganMs < 1000 * MAX_WAIT_SECONDS &&
        absent.some((member) => advice.isAsking(root, member))
      )
        askedMs = lookedMs
      if (lookedMs - askedMs > service.deadlineMs) throw error('MEMBERS_MISSING')
      // Members who are at the job need only time.
      const away = silent.filter((member) => advice.isAway(root, member, beganMs))
      const isHealthy = rule.isMetBy([...found.keys(), ...silent.filter((member) => !away.includes(member))])
      advice.notes.set(id, isHealthy ? '' : describe(away))
      await changed.until(
        () => advice.witnessesHeard !== heard || Date.now() - lookedMs > LOOK_MS || undefined,
        signal,
      )
    }
  } finally {
    advice.notes.delete(id)
  }
}
