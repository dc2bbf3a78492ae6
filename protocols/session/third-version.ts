// What only a session of version 3 has, and how to get there.
import { MheError } from '../base/errors.js'
import type { Session } from './session.js'

/** The step that takes a session of version 1 or 2 up to version 3. */
export const howToMoveUp = ({ version }: Session): string =>
  version === 1
    ? '"mhe session show" says how to move up.'
    : 'To move up and keep the key, run "mhe session upgrade SESSION_FILE --out NEW_FILE".'

/** What a session of version 2 lacks, for people. */
export const withoutSumKey = (session: Session): string | undefined =>
  session.version === 2
    ? `This session is of version 2. It has no sum key, so one member that lies, with the coordinator's help, can read every site's input. ${howToMoveUp(session)}`
    : undefined

/** Refuses a session that has no sum key. `what` begins the sentence, such as "A private job". */
export function needSumKey(session: Session, what: string): void {
  if (session.version > 2) return
  throw new MheError(
    'INVALID_SESSION',
    `${what} needs a session of version 3, and this one is of version ${session.version}. ${howToMoveUp(session)}`,
  )
}
