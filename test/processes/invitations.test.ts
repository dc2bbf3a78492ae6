// A survey from the command line, with members that run a policy. The data is made up.
import { execFileSync } from 'node:child_process'
import { statSync } from 'node:fs'
import { afterAll, expect, test } from 'vitest'
import { Deployment, eventually, freeAddress } from '../support/processes.js'

const d = await new Deployment().create(['a', 'b', 'c'], 2)
afterAll(() => d.destroy())

test('scripts contribute over TLS and by file, through a kill of the coordinator', {
  timeout: 600_000,
}, async () => {
  const request =
    'req -x509 -newkey ed25519 -nodes -keyout key.pem -out cert.pem -subj /CN=hub -addext subjectAltName=IP:127.0.0.1'
  execFileSync('openssl', request.split(' '), { cwd: d.directory, stdio: 'ignore' })
  const web = await freeAddress()
  const serve = () => d.on('hub', `coordinator --web ${web} --web-cert cert.pem --web-key key.pem`)
  await d
    .on('hub', `coordinator --web ${web} --web-cert cert.pem --web-key cert.pem`)
    .fails(/certificate and key cannot be used/)
  const hub = serve()
  d.write('policy.yaml', 'allow: [crosstab]\nminSites: 3\nminRows: 3\n')
  const [a, , c] = ['a', 'b', 'c'].map((id) => d.on(id, 'participant --policy policy.yaml'))
  await d.online('a', 'b', 'c')

  const axis = (column, categories) => ({ column, categories })
  const fields = {
    type: 'crosstab',
    name: 'pay gap',
    rows: axis('sex', ['f', 'm']),
    columns: axis('band', ['low', 'high']),
  }
  d.write('job.json', JSON.stringify({ ...fields, minRows: 3, minContributors: 3, waitSeconds: 1 }))
  d.write('names.txt', 'Acme, Inc.\n=Bolt\nCrane\nAbsent\n')
  const invite = (home, out) =>
    d.on(home, `invite job.json --names names.txt --url https://${web} --out ${out}`)
  d.write('lax.json', JSON.stringify({ ...fields, minRows: 0 }))
  await eventually(async () => expect((await d.on('hub', 'tables --json').json()).sites).toHaveLength(3))
  await d
    .on('a', 'invite lax.json --names names.txt --out lax')
    .fails(/Nobody was invited.*Set "minRows" to 3/)
  await d
    .on('a', 'invite job.json --names names.txt --url http://127.0.0.1:6000 --out blocked')
    .fails(/Browsers block the port 6000/)
  expect(await invite('a', 'out').ok()).toMatch(/Invited 4 contributors/)
  await invite('a', 'out').fails(/exists, and is left as it is/)
  expect(statSync(d.path('out/codes.csv')).mode & 0o077).toBe(0)
  const sheet = Buffer.from(d.read('out/codes.csv')).toString()
  expect(sheet).toContain(`"'=Bolt"`)
  const codes = sheet.match(/[0-9a-f-]{39}/g)

  const contribute = (who, rows, flags = '') => {
    d.write(`${who}.csv`, `sex,band\n${rows.join('\n')}\n`)
    const env = { NODE_EXTRA_CA_CERTS: d.path('cert.pem') }
    return d.mhe(`contribute out/contribute.html --data ${who}.csv${flags}`, { env, input: codes[who] })
  }
  const common = ['f,low', 'm,low', 'm,high']
  expect(await contribute(0, [...common, 'f,high'], ' --json').json()).toMatchObject({
    contributor: 'Acme, Inc.',
    job: 'pay gap',
  })
  expect(await contribute(1, common).ok()).toMatch(
    /the version of \S+Z, with the reference \w{8}, from 1\.csv/,
  )
  await d
    .on('hub', 'job run out/job.yaml')
    .fails(/No input has come from .*Absent.*inputs that have come are kept/)
  await contribute(3, [',', 'f,']).fails(/No row of this file adds anything.*say so with --none/)
  await d.mhe('contribute out/contribute.html --none --out none.mhe', { input: codes[3] }).ok()
  expect(await d.on('hub', 'job submit none.mhe').ok()).toMatch(/the answer "We have none" of "Absent"/)
  expect(await d.on('hub', 'status').ok()).toMatch(/none from Crane\. Absent answered "We have none"/)
  await hub.stop('SIGKILL')
  await c.stop()
  serve()
  await contribute(2, [...common, 'm,low'], ' --out crane.mhe').ok()
  const { code, stdout, stderr } = await d.on('hub', 'job submit 2.csv crane.mhe').done
  expect([code, stdout, stderr]).toEqual([
    1,
    expect.stringMatching(/has the input of "Crane"/),
    expect.stringMatching(/2.csv: This is not an encrypted input/),
  ])

  const { counts, job } = await d
    .mhe(['job', 'run', 'pay gap', '--json', '--home', 'hub', '--session', 'session.json'])
    .json()
  expect(counts).toEqual({ f: { low: 3, high: null }, m: { low: 4, high: 3 } })
  expect(job.contributors).toEqual(['Acme, Inc.', '=Bolt', 'Crane'])
  await contribute(3, common).fails(/It is too late/)
  await a.logged({ event: 'result' })
  expect(await d.on('a', 'audit').ok()).toMatch(
    /invited Acme, Inc\., =Bolt.*recorded which 3 invited contributors count/s,
  )
  expect(await invite('c', 'again').ok()).toMatch(/Invited 4 contributors/)
})
