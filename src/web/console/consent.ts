// A consent text in the order in which an approver reads it: the plain lines first, and the rest on request.
import type { WaitingJob } from '../../jobs/policy/site.js'
import type { Consent } from './api.js'

const BRIEF = /^(Who asks|What is opened|Whom that trusts): (.*)$/s
const ANALYSIS = /^For "([^"]+)": (.*)$/s

/** No text of a job file can start a line, since its line breaks are spelt out. A line that fits neither pattern is among the terms. */
export function consentOf({ id, name, consent }: WaitingJob): Consent {
  const [, ...lines] = consent.split('\n')
  const matching = (pattern: RegExp): [string, string][] =>
    lines.flatMap((line): [string, string][] => {
      const [, heading, text = ''] = pattern.exec(line) ?? []
      return heading ? [[heading, text]] : []
    })
  const terms = lines.filter((line) => !BRIEF.test(line) && !ANALYSIS.test(line))
  return { id, name, brief: matching(BRIEF), analyses: matching(ANALYSIS), terms }
}
