// Each parser of outside input, with a sample that it takes. A text is reworded, and bytes are damaged. All data is made up.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { strToU8, zipSync } from 'fflate'
import { parquetWriteBuffer } from 'hyparquet-writer'
import * as mhe from 'mhe-executor'
import { decodeCapsules, encodeCapsules } from '../../dist/protocols/session/pair-keys.js'
import { Engine } from '../../dist/src/jobs/engine/engine.js'
import { ProofChecker } from '../../dist/src/jobs/engine/proofs.js'
import { parseJob } from '../../dist/src/jobs/file.js'
import { formatInvitation } from '../../dist/src/jobs/invited/invitation.js'
import { checkUrl } from '../../dist/src/jobs/invited/send.js'
import { readHead, readItems } from '../../dist/src/jobs/invited/upload.js'
import { formats } from '../../dist/src/jobs/messages/messages.js'
import { loadPolicy } from '../../dist/src/jobs/policy/file.js'
import { readSettings } from '../../dist/src/stores/postgres/settings.js'
import { checkTable } from '../../dist/src/tables/dictionary/checked.js'
import { readNames } from '../../dist/src/tables/files/name-list.js'
import { fileSource } from '../../dist/src/tables/files/source.js'
import { planRoutes } from '../../dist/transport/route.js'

const onFile = (use) => (content) => {
  const path = join(process.argv[3], 'sample')
  writeFileSync(path, content)
  return use(path)
}

const STATS =
  'type: stats\nname: fees\ncolumns: [fee]\ngroupBy: unit\ngroups: [a, b]\nwhere: { fee: { min: -5 } }\nmissing: { fee: [99] }\n'
const table = onFile((path) => parseJob(STATS).read(path))
const CSV =
  'Fees of March\nunit;fee;note\na;"1.234,50 €";x\nb;(3,25);"y\nz"\na;12,00;\nb;NA;\nb;7,75;\nTotal;1.251,00;\n'

const KINDS = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships'
const WORKBOOK = [
  [
    'xl/workbook.xml',
    `<workbook xmlns:r="${KINDS}"><workbookPr date1904="0"/><sheets><sheet name="Data" sheetId="1" r:id="r1"/></sheets></workbook>`,
  ],
  [
    'xl/_rels/workbook.xml.rels',
    `<Relationships><Relationship Id="r1" Type="${KINDS}/worksheet" Target="worksheets/1.xml"/><Relationship Id="s" Type="${KINDS}/styles" Target="styles.xml"/></Relationships>`,
  ],
  ['xl/sharedStrings.xml', '<sst><si><t>unit</t></si><si><r><t>fee</t></r></si><si><t>a</t></si></sst>'],
  [
    'xl/styles.xml',
    '<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[&lt;=99]00.0;000\\-0"/></numFmts><cellXfs><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styleSheet>',
  ],
  [
    'xl/worksheets/1.xml',
    '<worksheet><sheetData><row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c></row><row r="2"><c r="A2" t="s"><v>2</v></c><c r="B2" s="1"><v>1.5</v></c></row><row r="3"><c r="B3" s="1"><f>B2+1</f><v>2.5</v></c></row><row r="4"><c r="B4"><f t="shared" si="0">SUM(B2:B3)</f><v>4</v></c></row></sheetData><mergeCells><mergeCell ref="A2:A3"/><mergeCell ref="B1:C1"/></mergeCells></worksheet>',
  ],
  [
    'xl/worksheets/_rels/1.xml.rels',
    `<Relationships><Relationship Id="t" Type="${KINDS}/table" Target="../tables/1.xml"/></Relationships>`,
  ],
  ['xl/tables/1.xml', '<table ref="A1:B4" totalsRowCount="1"/>'],
]
const PARTS = WORKBOOK.map(([, xml]) => xml).join('|')
const zipped = (parts) =>
  zipSync(Object.fromEntries(WORKBOOK.map(([path], i) => [path, strToU8(parts.split('|')[i] ?? '')])), {
    mtime: 1e12,
  })

const JOBS = {
  stats: STATS,
  histogram: 'type: histogram\nname: n\ncolumn: fee\nbins: [0, 10, 20.5]\nminRows: 5\nminContributors: 2\n',
  crosstab:
    'type: crosstab\nname: n\nrows: { column: x, categories: [a, b] }\ncolumns: { column: y, categories: [0, 1] }\n',
  quantiles: 'type: quantiles\nname: n\ncolumn: fee\nprobabilities: [0.25, 0.5]\ntable: t\n',
  regression:
    'type: regression\nname: n\nfamily: cox\ntime: t\nevent: e\npredictors: [x, y]\ncategories: { y: [1, 2] }\n',
  expression:
    'type: stats\nname: n\ncolumns: [b]\nderive:\n  b: -kg / m^2 + ifelse(is.na(x), 1e-3, pmin(x, 2))\n  c: cut(b, c(0, 1:3, Inf), right = FALSE)\nwhere: s %in% c("a", "b") & !(`d 1` - as.Date("2024-01-31") > 7)\n',
  formula:
    'type: regression\nname: n\nfamily: cox\nformula: Surv(a, t, e == 1) ~ (x + factor(y) + I(z^2))^2 - x:z + ns(u, knots = c(2, 3), Boundary.knots = c(0, 9)) + strata(y) + offset(log(v))\ncategories: { y: [1, 2] }\nweights: 1 / w\n',
  plan: 'type: plan\nname: n\nminRows: 5\ncategories: { y: [1, 2] }\nanalyses:\n  a: { type: describe, columns: [x, y] }\n  b: { type: regression, family: linear, formula: x ~ y }\n',
  survival: 'type: survival\nname: n\ntime: t\nevent: e\nstep: 7\nuntil: 365\ngroupBy: g\ngroups: [1, 2]\n',
}

let cluster
export const close = () => cluster?.close()

/** In a session of version 2 an upload has ciphertexts under the general key, and in one of version 3 it has pads. */
async function survey(version = 3) {
  cluster = await mhe.LocalCluster.start({ parties: 2, threshold: 2, version })
  const jobs = mhe.serveJobs(cluster.coordinator)
  const job = parseJob('type: histogram\nname: n\ncolumn: x\ncategories: [a, b]')
  const made = await mhe.invite(cluster.participants[0], {
    job,
    names: ['Acme', 'Bolt'],
    url: 'https://example.org',
  })
  const invitation = await mhe.Invitation.open(made.invitation)
  const upload = await invitation.contributor(made.codes[0].code).encrypt({ counts: [1, 2, 0] })
  return { ...made, jobs, upload, opened: invitation, session: invitation.session }
}

/** Each gives [sample, parse], and the share of the usual number of tries that it gets, if it is slow. */
export const targets = {
  csv: () => [CSV, table],
  'csv bytes': () => [Buffer.from(`\ufeff${CSV}`, 'utf16le'), table],
  gzip: () => [Buffer.concat([gzipSync(CSV), gzipSync('\n;;checked\n'), Buffer.alloc(4)]), table],
  'xlsx archive': () => [zipped(PARTS), table],
  'xlsx parts': () => [PARTS, (parts) => table(zipped(parts))],
  parquet() {
    const columnData = [
      { name: 'unit', data: ['a', 'b', 'a', null], type: 'STRING' },
      { name: 'fee', data: [1.5, 2, null, 4], type: 'DOUBLE' },
    ]
    return [new Uint8Array(parquetWriteBuffer({ columnData })), table]
  },
  'Arrow schema in Parquet'() {
    const columnData = [
      { name: 'unit', data: [0n, 3600n], type: 'INT64' },
      { name: 'fee', data: [86_400n, null], type: 'INT64' },
    ]
    // From pyarrow: a time in Berlin, and a duration.
    const schema = Buffer.from(
      '//////gAAAAQAAAAAAAKAAwABgAFAAgACgAAAAABBAAEAAAASP///wQAAAACAAAAiAAAABgAAAAAABIAGAAIAAYABwAMAAAAEAAUABIAAAAAAAESFAAAAEgAAAAIAAAAEAAAAAAAAAADAAAAZmVlAAEAAAAMAAAACAAMAAQACAAIAAAAEAAAAAQAAAABAAAAYgAAAAEAAABhAAYACAAGAAYAAAAAAAAAEAAUAAgABgAHAAwAAAAQABAAAAAAAAEKEAAAACAAAAAEAAAAAAAAAAQAAAB1bml0AAAAAAgACAAAAAQACAAAAAQAAAANAAAARXVyb3BlL0JlcmxpbgAAAA==',
      'base64',
    )
    const parse = onFile((path) => parseJob(STATS).read(path, { allowNoMatch: true }))
    const withSchema = (bytes) => {
      const kvMetadata = [{ key: 'ARROW:schema', value: Buffer.from(bytes).toString('base64') }]
      return parse(new Uint8Array(parquetWriteBuffer({ columnData, kvMetadata })))
    }
    return [schema, withSchema]
  },
  names: () => ['email,name\na@example.org,"Acme, Inc."\nb@example.org,Bolt\n', onFile(readNames)],
  ...Object.fromEntries(Object.entries(JOBS).map(([type, text]) => [`${type} job`, () => [text, parseJob]])),
  policy: () => [
    'tables:\n  t:\n    file: t.csv\n    columns: [a, b]\n    rename: { A: a }\n    missing: { b: [0] }\n    totals: skip\nallow: [stats]\nminSites: 3\nminRows: 5\nask: false\n',
    onFile(loadPolicy),
  ],
  'policy with a dictionary': () => [
    'version: 2\ntables:\n  t:\n    file: t.csv\n    columns:\n      a: { min: -1.5, max: 110 }\n      b: { categories: [x, y] }\n      c: date\n    missing: { b: [z] }\n    budget: 4\nexact: ask\nminRows: 5\nzeros: withhold\n',
    onFile(loadPolicy),
  ],
  // Loading a policy runs neither its query nor its command.
  'policy with other sources': () => [
    'version: 2\ntables:\n  t: { query: SELECT 1, url: "postgres://u@db/d", timeoutSeconds: 5, columns: { a: number } }\n  u: { command: [cat, t.csv], columns: { a: [x, y] } }\nexact: allow\n',
    onFile(loadPolicy),
  ],
  'table with a dictionary': () => [
    'a,b,c\n1.5,x,2024-01-31\n,y,\n30,NA,31.01.2024\n',
    onFile((path) =>
      checkTable(fileSource(path), [
        { name: 'a', type: 'number', min: '0', max: '110' },
        { name: 'b', type: 'category', categories: ['x', 'y'] },
        { name: 'c', type: 'date' },
      ]),
    ),
  ],
  'database URL': () => [
    'postgres://u:p@db1:5432,[::1]:5433/mhe?sslmode=require&connect_timeout=5',
    (url) => readSettings(url, {}),
  ],
  'proxy URL': () => [
    'http://u:p%40@proxy.example.org:3128',
    (proxy) => planRoutes({ addresses: ['example.org:7400'], proxy }),
  ],
  'web URL': () => ['https://survey.example.org:8443/pay/', checkUrl],
  'pair ciphertexts': () => [
    encodeCapsules([{ from: 'a', to: 'b', ciphertext: new Uint8Array(1088), signature: new Uint8Array(64) }]),
    decodeCapsules,
  ],
  async 'signed record'() {
    const { session } = await survey()
    const { descriptor, output } = await cluster.coordinator.runSignature('CKG')
    const record = await cluster.coordinator.getRecord(descriptor)
    return [record, (bytes) => mhe.verifyRecord(session, bytes, output), 0.5]
  },
  async 'job definition'() {
    const { session, opened } = await survey(2)
    return [Buffer.from(opened.job.bytes).toString(), (text) => Engine.open(session, Buffer.from(text))]
  },
  async 'job statement'() {
    const { manifests } = readHead((await survey()).upload)
    return [
      formats.statement.encode({ manifests, outputs: [], witnesses: [['a', '0'.repeat(128)]] }),
      formats.statement.decode,
    ]
  },
  'invited job': async () => [(await survey()).jobFile, parseJob],
  async invitation() {
    const { job, url } = (await survey(2)).opened
    const key = { id: '0'.repeat(64), bytes: new Uint8Array() }
    const json = formatInvitation(cluster.participants[0].service('job'), job, key, url)
    return [json, mhe.Invitation.open, 0.5]
  },
  'invitation with a sum key': async () => [(await survey()).invitation, mhe.Invitation.open, 0.1],
  async 'personal code'() {
    const { codes, opened } = await survey()
    return [codes[0].code, (code) => opened.contributor(code)]
  },
  ...Object.fromEntries(
    [2, 3].map((version) => [
      `upload of version ${version}`,
      async () => {
        const { jobs, upload } = await survey(version)
        return [upload, (bytes) => mhe.submitInput(jobs, bytes), 0.5]
      },
    ]),
  ),
  ...Object.fromEntries(
    ['proved input', 'proof'].map((name, index) => [
      name,
      async () => {
        const { session, opened, upload } = await survey(2)
        const [[manifest], items] = [readHead(upload).manifests, readItems(upload)]
        const { descriptor, output } = await cluster.coordinator.runSignature('CKG')
        const scope = {
          session,
          job: manifest.job,
          engine: await Engine.open(session, opened.job.bytes),
          key: { id: descriptor.id, bytes: output },
        }
        const digests = [...manifest.ciphertexts, ...manifest.proofs]
        const place = index && manifest.ciphertexts.length
        const check = (bytes) =>
          new ProofChecker(
            scope,
            async (_, digest) => new Uint8Array(items.with(place, bytes)[digests.indexOf(digest)]),
          ).check(manifest, new AbortController().signal)
        return [items[place], check, 0.2]
      },
    ]),
  ),
}
