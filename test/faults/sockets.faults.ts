// Single failures of system calls, each aimed at one moment of a socket's life.
import dgram from 'node:dgram';
import { once } from 'node:events';
import { DatagramBootstrap } from 'nioloop';
import {
  capturePublished,
  captureWarnings,
  connect,
  describeVariants,
  echo,
  LOOPBACK,
  netConnect,
  netServe,
  newLoop,
  onCleanup,
  readAll,
  roundTrip,
  serve,
  turnsWhileIdle,
  until,
} from '../support';
import { type Fault, inject } from './seam';

describeVariants((variant) => {
  test.each<Fault>([
    { site: 'accept', outcome: 'EMFILE' },
    { site: 'accept', outcome: 'ENOBUFS' },
    { site: 'selectorUpdate', outcome: 'ENOSPC' },
  ])('after $outcome in $site, a listener reports it, rests and recovers', async (fault) => {
    captureWarnings();
    const reports = capturePublished('nioloop:channel:error');
    const loop = newLoop(variant);
    const [rule] = inject(1, { ...fault, limit: 1 });
    const { address } = await serve((c) => c.pipeline.addLast(echo), { loop });
    const client = await netConnect(address);
    await until(() => rule.hits() === 1);
    expect(await turnsWhileIdle(loop)).toBeLessThan(30);
    expect(await roundTrip(client, 'served')).toBe('served');
    expect(reports).toMatchObject([{ error: { code: fault.outcome } }]);
  });

  test("the new connection's own errors cost a listener nothing", async () => {
    const reports = capturePublished('nioloop:channel:error');
    const outcomes = ['ECONNABORTED', 'EPROTO', 'ENETUNREACH', 'EOPNOTSUPP'] as const;
    const rules = inject(1, ...outcomes.map((outcome) => ({ site: 'accept', outcome, limit: 1 })));
    const { address } = await serve((c) => c.pipeline.addLast(echo), { loop: newLoop(variant) });
    expect(await roundTrip(await netConnect(address), 'served')).toBe('served');
    expect(rules.map(({ hits }) => hits())).toEqual([1, 1, 1, 1]);
    expect(reports).toEqual([]);
  });

  test('a connection that the selector drops is reset, so that it does not look whole', async () => {
    captureWarnings();
    const loop = newLoop(variant);
    const { address, first } = await netServe(() => {}, { pauseOnConnect: true });
    const channel = await connect(address, { loop });
    const peer = await first;
    inject(1, { site: 'send', outcome: 'EAGAIN' }, { site: 'selectorUpdate', outcome: 'ENOMEM' });
    await expect(channel.writeAndFlush('dropped')).rejects.toMatchObject({ code: 'ENOMEM' });
    await expect(readAll(peer)).rejects.toMatchObject({ code: 'ECONNRESET' });
  });

  test('a datagram socket that the selector refuses fails its bind', async () => {
    captureWarnings();
    const bootstrap = new DatagramBootstrap({ loop: newLoop(variant) });
    inject(1, { site: 'selectorUpdate', outcome: 'ENOSPC' });
    await expect(bootstrap.bind(LOOPBACK)).rejects.toMatchObject({ code: 'ENOSPC' });
  });

  test('datagrams pass once each and in order, through short and postponed calls', async () => {
    const mirror = dgram.createSocket('udp4');
    mirror.on('message', (data, { port }) => mirror.send(data, port, LOOPBACK.host));
    onCleanup(() => mirror.close());
    await once(mirror.bind(0, LOOPBACK.host), 'listening');
    const seen: string[] = [];
    const channel = await new DatagramBootstrap({
      loop: newLoop(variant),
      initChannel: (c) => c.pipeline.addLast({ channelRead: (_, m) => seen.push(`${m.data}`) }),
    }).connect({ host: LOOPBACK.host, port: mirror.address().port });
    const rules = inject(
      1,
      ...(['short', 'EAGAIN', 'EINTR', 'ENOBUFS'] as const).map((outcome) => ({
        site: 'send',
        outcome,
        rate: 0.3,
      })),
      ...(['short', 'EAGAIN', 'EINTR'] as const).map((outcome) => ({
        site: 'receive',
        outcome,
        rate: 0.3,
      })),
    );
    const sent: string[] = [];
    // In rounds that fit the kernel's buffers, which would drop the excess.
    while (sent.length < 1000) {
      const round = Array.from({ length: 25 }, (_, i) => String(sent.length + i));
      sent.push(...round);
      await Promise.all(round.map((text) => channel.writeAndFlush(text)));
      await until(() => seen.length >= sent.length);
    }
    expect(seen).toEqual(sent);
    expect(rules.filter(({ hits }) => hits() === 0)).toEqual([]);
  });
});
