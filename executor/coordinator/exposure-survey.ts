// What the coordinator can tell of an exposed key.
import { decodeFindings, type Exposure, lineage } from '../common/exposure.js'
import type { Node } from '../common/node.js'
import { scope } from '../store.js'
import type { Archive } from './archive.js'
import { storedEvents } from './event-log.js'

/** A try that did not complete may have shown as much as one that did, so the events count too. */
export async function surveyExposure(node: Node, archive: Archive, exposure: Exposure): Promise<void> {
  if (exposure.atRisk.length === 0) return
  await exposure.load()
  for (const session of lineage(node.session)) {
    const found = (await archive.setups(session)).map((made) => exposure.judge(session, made, 'certain'))
    for await (const event of storedEvents(scope(node.options.store, session.id)))
      found.push(exposure.judgeEvent(session, event))
    await exposure.learn(found)
  }
}

/** A member's doubt counts only where this store cannot settle it. */
export async function hearOfExposure(
  report: Uint8Array | undefined,
  archive: Archive,
  exposure: Exposure,
): Promise<void> {
  const findings = decodeFindings(report)
  for (const session of exposure.atRisk) {
    if (findings[session.id] === 'possible' && (await archive.hasDealt(session))) delete findings[session.id]
  }
  await exposure.learn([findings])
}
