// What a site agrees to, in plain words.
import { at, quote } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { fromBase64 } from '../../../protocols/base/platform.js'
import type { Session } from '../../../protocols/session/session.js'
import { shortId } from '../../../protocols/session/signature.js'
import { type Circuit, type Receiver, shapesOf } from '../../circuits/circuit.js'
import { type Job, listNames, type Roster } from '../job.js'

function nameOf(to: Receiver, session: Session): string {
  const { id } = session.coordinator
  if (to === 'coordinator') return id === 'coordinator' ? 'The coordinator' : `The coordinator, ${id},`
  if ('member' in to) return `The member ${to.member}`
  return `The holder of the outside key ${shortId(digest(fromBase64(to.publicKey)))}`
}

/** The inputs that a node is computed from. */
function sourcesOf({ nodes }: Circuit, last: number): string[] {
  const used = new Set([last])
  const sources: string[] = []
  for (let index = last; index >= 0; index--) {
    const node = at(nodes, index)
    if (!used.has(index)) continue
    if ('b' in node) used.add(node.b)
    if (node.op !== 'input') used.add(node.a)
    else if (typeof node.from === 'object') sources.unshift(`${quote(node.name)} of ${node.from.member}`)
    else sources.unshift(`the ${node.from} of the sites' ${quote(node.name)}`)
  }
  return sources
}

function revelations(job: Job, session: Session): string[] {
  if (job.reveals) return [`${nameOf('coordinator', session)} learns ${job.reveals}.`]
  const { circuit } = job.definition
  const shapes = shapesOf(circuit, 1)
  return [
    ...circuit.outputs.map(
      ({ name, node, to }) =>
        `${nameOf(to, session)} learns ${quote(name)}: ${at(shapes, node).length} value(s) computed from ${listNames(sourcesOf(circuit, node))}.`,
    ),
    'How much that tells about the inputs depends on the circuit. Read it before you agree.',
  ]
}

export function consentText(
  job: Job,
  session: Session,
  roster: Roster,
  { contributes, trustCoordinator }: { contributes: boolean; trustCoordinator: boolean },
): string {
  const { sites, minContributors } = roster
  const isPartial = minContributors < sites.length
  const quorum = session.members.every(({ weight }) => weight === 1)
    ? `${session.threshold} of the ${session.members.length} members`
    : `members with a total weight of ${session.threshold}`
  return [
    `Job ${quote(job.name, 100)} (${shortId(job.id(session))})`,
    ...revelations(job, session),
    isPartial
      ? `It runs over at least ${minContributors} of the sites ${listNames(sites)}. This site helps to decrypt for one such set only. Other members could be asked for another set, and two results would show their difference.`
      : `It runs once, over the inputs of ${listNames(sites)}, and not if one is missing.`,
    'Whoever has the result and the inputs of all other contributors learns the part that the last one had in it. So does whoever compares it with a like job over other sites or rows.',
    contributes
      ? `This site's input leaves it encrypted. To decrypt anything takes ${quorum} acting together. The site can withdraw its input until the job's inputs are fixed, but only an honest coordinator deletes it.`
      : 'This site gives no input.',
    trustCoordinator
      ? "This site does NOT check the coordinator's calculation: a dishonest coordinator could have one site's input decrypted in place of the result."
      : "This site repeats the calculation on the sites' signed inputs, and helps to decrypt this job's result only.",
    'All this relies on the coordinator and the members making the keys as the protocol says.',
  ].join('\n')
}
