// What a site agrees to, in plain words.
import { at, listNames, quote } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { fromBase64 } from '../../../protocols/base/platform.js'
import type { Session } from '../../../protocols/session/session.js'
import { shortId } from '../../../protocols/session/signature.js'
import { type Circuit, multiplies, promiseOf, type Receiver, shapesOf } from '../../circuits/circuit.js'
import { type Invited, isUnderSumKey, type Job, type Roster } from '../job.js'
import { witnessRule } from '../rounds/witnesses.js'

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

/** Each range that the circuit takes on trust, and what a false one does. */
function promises({ definition: { circuit } }: Job, { parameters }: Session): string[] {
  const listed = circuit.nodes.flatMap((node, index) => {
    const range = promiseOf(node)
    if (!range) return []
    const sources = listNames(sourcesOf(circuit, index))
    return `The circuit promises, at its step ${index + 1}, that values computed from ${sources} lie from ${range[0]} to ${range[1]}.`
  })
  if (listed.length === 0) return []
  const harm =
    parameters.scheme === 'ckks'
      ? "the result can be wrong, and its decryption can show the inputs and the session's key, which opens every job under that key"
      : 'the result can be wrong, and can show more of the inputs than it is meant to'
  return [...listed, `Nobody checks a promise. If one is false for the sites' inputs, ${harm}.`]
}

function revelations(job: Job, session: Session): string[] {
  const { maxRounds } = job.definition
  if (maxRounds)
    return [
      `The coordinator and the members learn ${job.reveals}.`,
      `That takes at most ${maxRounds} round(s)${isUnderSumKey(job, session) && job.testsCells ? ', and one more for each test for small cells' : ''}, over the same sites${job.privacy ? ', each of which draws its noise for a round once' : ' and one reading of their data'}. This site works out each round itself, from results that it has checked. If a member fails, the rounds start over with others.`,
    ]
  const passes = job.source ? ` The ${job.invited ? 'members' : 'contributing sites'} can get that too.` : ''
  if (job.reveals) return [`${nameOf('coordinator', session)} learns ${job.reveals}.${passes}`]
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

/** Whether two quorums can have no member in common. With equal weights, that is 2T ≤ n. */
function hasTwoQuorums({ members, threshold }: Session): boolean {
  let sums = new Set([0])
  for (const { weight } of members) sums = new Set([...sums].flatMap((sum) => [sum, sum + weight]))
  const total = Math.max(...sums)
  return [...sums].some((sum) => sum >= threshold && total - sum >= threshold)
}

/** Whether members below the threshold can be all but one of those on a list. In a private job, that one's noise is enough. */
function mayBeAlone(
  { privacy, invited }: Job,
  session: Session,
  { sites, minContributors }: Roster,
): boolean {
  if (privacy || invited) return false
  const weights = sites.map((site) => session.points(site).length).sort((a, b) => a - b)
  return weights.slice(0, minContributors - 1).reduce((sum, weight) => sum + weight, 0) < session.threshold
}

/** Whether the totals that liars can get may show one site's input. */
const isExposed = (job: Job, session: Session, roster: Roster): boolean =>
  mayBeAlone(job, session, roster) || (!roster.isStrict && roster.minContributors < roster.sites.length)

/** Whom a job under the sum key trusts. */
function relianceUnderSumKey(job: Job, session: Session, roster: Roster): string[] {
  const { definition, testsCells, privacy } = job
  const limit = isExposed(job, session, roster)
    ? 'can have only totals decrypted'
    : "cannot read this site's input"
  const steering = definition.maxRounds
    ? ', and so get small cells opened and steer later rounds, which can single out a row'
    : ''
  return [
    'This site checks the sum key, and the signature and proof on every input that it helps to decrypt. No flag turns that off. No proof says that values are true or in range.',
    `Members who together stay below the threshold ${limit}, even if they and the coordinator lie. They can shift a result unnoticed${privacy ? ' and steer later rounds, but cannot take the noise away' : steering}. Of each round they learn at most the total of the other contributors' values, for each list that is opened.`,
    ...(mayBeAlone(job, session, roster)
      ? [
          'But this job takes so few sites that such members can be all the other contributors on a list, strict or not. Its totals then show them the values of the one that is left.',
        ]
      : []),
    ...(testsCells
      ? [
          "The test for small cells ends under the session's general key, which one lying member and the coordinator can get. They would then learn, for each tested cell, the sum of the sites' counts, each cut off at minRows, or in a search at that cell's own limit.",
        ]
      : []),
  ]
}

function reliance({ definition }: Job, session: Session, { sites }: Roster): string[] {
  const members =
    session.version >= 3
      ? "This job runs under the session's general key, so it relies on every member making keys and decrypting as the protocol says: one that does not can get that key. If it runs the coordinator or has its help, it can do so alone, and then read every site's input to this job and to every other under that key. Analyses that only add are under the sum key, which stays shut."
      : "All this relies on every member making keys and decrypting as the protocol says: one that does not can get the key. If it runs the coordinator or has its help, it can do so alone, and then read every site's input to every job of this session."
  if (session.version === 1) {
    return [
      'This session is of version 1, so nothing checks the keys that the coordinator hands out, and inputs carry no proofs. A lying coordinator or site could read every input. A session of version 2 stops both.',
      members,
    ]
  }
  const isAddressed = definition.circuit.outputs.some(({ to }) => typeof to === 'object' && 'member' in to)
  const isTrusting =
    session.parameters.scheme === 'ckks' &&
    (definition.maxRounds || multiplies(definition.circuit, sites.length))
  return [
    isTrusting
      ? `This site checks the keys, and the proof on every input. But under CKKS a proof cannot bound the values, and ${definition.maxRounds ? 'where a round multiplies,' : 'this circuit multiplies, so'} it trusts its contributors: one that lies could read the other inputs, or get the key, which opens every job of this session.`
      : "This site checks the keys, and the proof on every input. No proof says that values are true or in range: a site that lies can spoil the result, or make it show more of the others' data.",
    ...(session.parameters.scheme === 'ckks' && isAddressed
      ? [
          'Under CKKS, a site that lies can also learn one bit of an output for a member, from whether the job fails.',
        ]
      : []),
    members,
  ]
}

const SINGLES_OUT =
  'The job is not strict, so a lying member and the coordinator could get a second result over another set, and single out an input. "strict: true" stops that.'

function describeSites(job: Job, session: Session, { sites, minContributors, isStrict }: Roster): string {
  const atLeast = `It runs over at least ${minContributors} of the sites ${listNames(sites)}.`
  if (isStrict && minContributors < sites.length)
    return `${atLeast} It is strict: each listed site confirms the list, and no site confirms two. So the listed sites must be online when the list is fixed.`
  if (isUnderSumKey(job, session) && minContributors < sites.length)
    return `${atLeast} This site helps to decrypt for one such set only. ${SINGLES_OUT}${hasTwoQuorums(session) ? ' Here a lying coordinator could do it alone, since two groups with no member in common can each decrypt.' : ''}`
  if (minContributors === sites.length)
    return `It runs once, over the inputs of ${listNames(sites)}, and not if one is missing.${hasTwoQuorums(session) ? ' But two groups with no member in common can each decrypt, so a lying coordinator and a site that signs two inputs can get two results.' : ''}`
  const otherSets = hasTwoQuorums(session)
    ? 'But enough members to decrypt could be outside the first group that does, so a lying coordinator can get a second result from other members, over another set. Two results would show their difference.'
    : 'Any two groups that can decrypt have a member in common, so there is no second result unless that member lies.'
  return `${atLeast} This site helps to decrypt for one such set only. ${otherSets}`
}

function describeInvited(job: Job, { by, names }: Invited, session: Session, roster: Roster): string {
  const { minContributors, isStrict, sites } = roster
  const oneSet = isStrict
    ? `${witnessRule(session, roster, sites)?.text}, so one set counts even if members lie.`
    : `More than half of the members record one set of their inputs, so there is one result${isUnderSumKey(job, session) ? ` while no member lies. ${SINGLES_OUT}` : '.'}`
  return `It runs over ${minContributors < names.size ? `at least ${minContributors} of the` : 'all'} ${names.size} contributors whom ${by} has invited: ${listNames([...names.values()].map((name) => quote(name)))}. ${by} knows their codes, and could pose as any of them. ${oneSet} Only an honest coordinator takes each contributor's last input. Who contributes shows which of them have a row that counts, whatever minRows is.`
}

const describeCheck = (trustCoordinator: boolean): string =>
  trustCoordinator
    ? "This site does NOT check the coordinator's calculation: a dishonest coordinator could have one site's input, or the key itself, decrypted in place of the result."
    : "This site repeats the calculation on the sites' signed inputs, and helps to decrypt this job's result only."

function trustInBrief(job: Job, session: Session, roster: Roster, quorum: string): string {
  if (session.version === 1)
    return 'the coordinator and every member, any of whom could read all inputs by lying.'
  if (!isUnderSumKey(job, session))
    return "every member, since one that lies can read all inputs with the coordinator's help."
  const together = `that ${quorum} do not break the rules together.`
  if (job.privacy) return together
  return isExposed(job, session, roster)
    ? `${together} But fewer who lie may work out a site's input from totals, and get more opened than is said here.`
    : `${together} Fewer cannot read this site's input, but one that lies can get more opened than is said here.`
}

/** The plain lines that come first, for a job from a file. */
function inBrief(job: Job, session: Session, roster: Roster, quorum: string): string[] {
  if (!job.gist) return []
  const { id } = session.coordinator
  const operator = `the operator of the coordinator${id === 'coordinator' ? '' : `, ${id}`}`
  return [
    `Who asks: ${job.invited ? `the member ${job.invited.by}, through ` : ''}${operator}.`,
    `What is opened: ${job.gist}`,
    `Whom that trusts: ${trustInBrief(job, session, roster, quorum)}${job.privacy ? '' : ' It also trusts whoever sees the answer not to subtract another from it.'}`,
  ]
}

export function consentText(
  job: Job,
  session: Session,
  roster: Roster,
  { contributes, trustCoordinator }: { contributes: boolean; trustCoordinator: boolean },
): string {
  const isLight = isUnderSumKey(job, session)
  const quorum = session.members.every(({ weight }) => weight === 1)
    ? `${session.threshold} of the ${session.members.length} members`
    : `members with a total weight of ${session.threshold}`
  return [
    `Job ${quote(job.name, 100)} (${shortId(job.id(session))})`,
    ...inBrief(job, session, roster, quorum),
    ...revelations(job, session),
    ...promises(job, session),
    job.invited ? describeInvited(job, job.invited, session, roster) : describeSites(job, session, roster),
    job.privacy
      ? 'The sites share the noise. Members who are enough to decrypt could remove all of it but the part that this site adds, which is too little for the promise.'
      : 'Whoever has the result and the inputs of all other contributors learns the part that the last one had in it. So does whoever compares it with a like job over other sites or rows.',
    contributes
      ? `This site's input leaves it encrypted${isLight ? ', under the sum key. To' : '. While all members follow the protocol, to'} decrypt anything takes ${quorum} acting together. The site can withdraw its input until the job's inputs are fixed, but only an honest coordinator deletes it.`
      : 'This site gives no input.',
    ...(isLight
      ? relianceUnderSumKey(job, session, roster)
      : [describeCheck(trustCoordinator), ...reliance(job, session, roster)]),
  ].join('\n')
}
