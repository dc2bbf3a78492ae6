// Whose rows a result covers, and which.
import { listNames } from '../../../../protocols/base/errors.js'
import { counted, quoted } from '../../../analyses/words.js'
import { label, sentence } from '../../direction.js'
import type { Content } from '../content.js'

/** More are listed at the end of the page. */
export const MAX_NAMES_ON_TOP = 12

/** Pairs of a heading and its text. */
export function factsOf(content: Content): [string, string][] {
  const { contributors, absent, finishedAt, table, conditions, missing, minRows, withholds, result } = content
  const facts = {
    Contributors:
      contributors.length > MAX_NAMES_ON_TOP
        ? `${counted(contributors.length, 'contributor')}, listed at the end`
        : listNames(contributors.map(label)),
    'Asked, but absent': listNames(absent.map(label)),
    Finished: `${finishedAt.toISOString().slice(0, 19).replace('T', ' ')} UTC`,
    Table: table && sentence(quoted(table)),
    Derived: sentence(content.derived?.join('; ') ?? ''),
    'Only rows where': sentence(listNames(conditions)),
    'Taken as missing': sentence(listNames(missing)),
    Noise:
      result.privacy &&
      `Every figure has random noise, which limits what it tells of any one row (ε = ${result.privacy.epsilon}).`,
    'Small counts':
      minRows !== undefined &&
      // A plan says that of each analysis.
      !(content.plan && withholds) &&
      (withholds
        ? sentence(`To protect individuals, ${withholds}. Other figures can still show a small count`)
        : 'Nothing is withheld'),
  }
  return Object.entries(facts).flatMap(([heading, text]): [string, string][] =>
    text ? [[heading, text]] : [],
  )
}
