// What `mhe participant --policy` logs, and the results that it keeps.
import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { utf8 } from '../../../protocols/base/bytes.js'
import { shortId } from '../../../protocols/session/signature.js'
import type { Job } from '../../jobs/job.js'
import { PolicySite } from '../../jobs/policy/site.js'
import type { Unlocked } from '../../nodes/node.js'
import type { Log } from '../log.js'
import { writeOutput } from '../output-file.js'

export async function preparePolicy(
  policy: string,
  { session, home }: Unlocked,
  log: Log,
  given: readonly Job[],
): Promise<PolicySite> {
  const directory = join(home.directory, 'results')
  const site = await PolicySite.prepare({
    session,
    policy,
    except: given.map((job) => job.id(session)),
    onEvent: ({ event, job, message }) =>
      log[['refused', 'waiting', 'notice'].includes(event) ? 'warn' : 'info'](
        { event, job },
        `${job}: ${message}`,
      ),
    async onResult(job, result) {
      const words = job.name.match(/[A-Za-z0-9]+/g) ?? []
      const stem = join(
        directory,
        [words.join('-').slice(0, 60) || 'job', shortId(job.id(session))].join('-'),
      )
      await mkdir(directory, { recursive: true, mode: 0o700 })
      for (const [ending, text] of Object.entries({
        json: job.toJson(result),
        csv: job.toCsv(result),
        txt: job.toText(result),
      }))
        await writeOutput(`${stem}.${ending}`, utf8(`${text}\n`), { isPrivate: true })
      log.info(
        { event: 'result', job: job.name, path: `${stem}.txt` },
        `${job.name}: the result is in ${stem}.txt`,
      )
    },
  })
  for (const line of site.consent.split('\n')) log.info({ event: 'consent' }, line)
  return site
}
