// What an invited contributor is told, in words for someone who knows no cryptography.

import { listNames } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { counted } from '../../analyses/words.js'
import { type Invited, isUnderSumKey, type Job } from '../job.js'

/** For a contributor who is about to say that it has no rows. */
export const NONE_CONSENT =
  'The answer "We have none" is signed, but not encrypted: the coordinator and the members can see it. You then do not count as a contributor. It replaces any figures that you sent earlier, though a dishonest coordinator could still use those.'

/** Begins the paragraph that the page shows on request. */
export const IN_FULL = 'In full: '

/** A contributor has never seen a job file. */
const withoutFields = (text = ''): string =>
  text
    .replace(/\. With minRows \d+, /, '. To protect small groups, ')
    .replace('. minRows does not cover', '. That does not cover')
    .replace('. minRows has no effect on a job of this type', '')

const describeSumKey = ({ definition, testsCells }: Job, quorum: string): string =>
  [
    `The members hold the key in parts. To decrypt your figures, ${quorum} would have to break the rules together. Fewer cannot, even with the coordinator's help.`,
    `A single member who breaks the rules can make the result wrong${testsCells ? ', and get small counts shown that should be withheld' : ''}.`,
    definition.strict
      ? ''
      : "With the coordinator's help, it could also get a second result over other inputs, and work yours out from the difference.",
  ]
    .join(' ')
    .trim()

export function contributorConsent(job: Job, { by, names, untilMs }: Invited, session: Session): string {
  const { coordinator, members, threshold } = session
  const { minContributors = names.size } = job.definition
  const quorum = members.every(({ weight }) => weight === 1)
    ? `any ${threshold} of them`
    : `members with a total weight of ${threshold}`
  return [
    'Your file stays on this computer. Only figures worked out from it leave, and those are encrypted here.',
    `The coordinator (${coordinator.id}) and the members (${listNames(members.map(({ id }) => id))}) learn who has contributed, and the result over all contributors together. ${job.gist} That you contribute shows them that you have at least one row that counts, even where small counts are withheld.`,
    `${IN_FULL}they learn ${withoutFields(job.reveals)}.`,
    `There is one result, over ${minContributors < names.size ? `at least ${minContributors} of the` : 'all'} ${names.size} invited contributors. Whoever has it, and the figures of the others in it, can work out yours${minContributors < names.size ? `: a dishonest coordinator and ${counted(minContributors - 1, 'contributor')} would be enough` : ''}. So can whoever compares it with a like result over others. A figure that rests on your rows alone, as for a group that nobody else has, is your own. Nothing checks that figures are true: a contributor who lies can spoil the result, or make it show more of your figures than is said above.`,
    isUnderSumKey(job, session)
      ? describeSumKey(job, quorum)
      : `The members hold the key in parts. While they all follow the rules, none of them can decrypt your figures, nor can the coordinator. But ${quorum} could if they broke the rules together, or the coordinator if that many turned off their checks on it. So could a single member that ran changed software, if it runs the coordinator or has its help. The same goes for earlier or later members who hold this key.`,
    `You rely on ${by}, who wrote this invitation and knows all the personal codes: it could have written one that gives your data away, and it could pose as the other contributors. Use only a copy that came from ${by}.`,
    `You can replace your input until the job is run, and until ${new Date(untilMs).toISOString().slice(0, 16).replace('T', ' ')} UTC at the latest. Only one of your inputs is ever used. An honest coordinator uses the last.`,
  ].join('\n')
}
