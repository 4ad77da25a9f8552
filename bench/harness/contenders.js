// A contender is `{ name, command(options), note?, warmupFactor? }`. `command` builds what it
// needs and returns an argv, or throws Unavailable. Ours have names that start with "nioloop".
const fs = require('node:fs');
const path = require('node:path');
const { isStale } = require('../../scripts/stale.js');
const { Unavailable } = require('./errors.js');
const { BENCH, OUT, compileC, outputOf, runCompiler } = require('./toolchain.js');

const NETTY_MODULES = ['common', 'buffer', 'resolver', 'transport', 'codec'];

// Netty's fast paths for direct buffers are closed to it by default since Java 9.
const JAVA_FLAGS = [
  '--add-opens=java.base/java.nio=ALL-UNNAMED',
  '--add-opens=java.base/sun.nio.ch=ALL-UNNAMED',
  '--add-opens=java.base/jdk.internal.misc=ALL-UNNAMED',
  '-Dio.netty.tryReflectionSetAccessible=true',
  '-Dio.netty.leakDetection.level=disabled',
];

/** A Node program, by its path from bench/. It follows `--node` and `--node-flags`. */
function nodeProgram(name, file, ...args) {
  return {
    name,
    command: ({ node, nodeFlags }) => [node, ...nodeFlags, path.join(BENCH, file), ...args],
  };
}

/** See servers/nioloop.js for the pipelines and settings. */
function nioloop(name, pipeline, settings = {}) {
  return nodeProgram(name, 'servers/nioloop.js', pipeline, JSON.stringify(settings));
}

function nodeNet(protocol) {
  return nodeProgram('node:net', 'servers/node-net.js', protocol);
}

function bun(protocol) {
  function command() {
    const program = process.env.BUN || 'bun';
    if (outputOf(program, ['--version']) === undefined) {
      throw new Unavailable(`"${program}" does not run (npm install -g bun, or set BUN to a path)`);
    }
    return [program, path.join(BENCH, 'servers/bun.js'), protocol];
  }
  return { name: 'bun', command };
}

function netty(protocol) {
  function command() {
    const folder = process.env.NETTY_JARS || '/usr/share/java';
    const jars = NETTY_MODULES.map((name) => path.join(folder, `netty-${name}.jar`));
    if (!jars.every((jar) => fs.existsSync(jar))) {
      throw new Unavailable(`no Netty in ${folder} (apt install libnetty-java, or set NETTY_JARS)`);
    }
    const source = path.join(BENCH, 'servers/NettyServer.java');
    const classPath = [OUT, ...jars].join(path.delimiter);
    if (isStale(path.join(OUT, 'NettyServer.class'), [source])) {
      if (outputOf('javac', ['-version']) === undefined) {
        throw new Unavailable('needs a JDK (apt install default-jdk-headless)');
      }
      runCompiler('javac', ['-cp', classPath, '-d', OUT, source]);
    }
    const version = /netty-common-(\d[\w.]*)\.jar/.exec(fs.readdirSync(folder).join())?.[1];
    const flags = [...JAVA_FLAGS, `-Dbench.nettyVersion=${version ?? 'of unknown version'}`];
    return ['java', ...flags, '-cp', classPath, 'NettyServer', protocol];
  }
  // The JIT compiler shares the server's one core.
  return { name: 'netty', command, warmupFactor: 5 };
}

const libuv = {
  name: 'libuv',
  command: () => [
    compileC('libuv-server', ['servers/libuv.c'], {
      libraries: ['uv'],
      needs: { header: 'uv.h', package: 'libuv1-dev' },
    }),
  ],
};

const epoll = {
  name: 'epoll',
  command: () => [compileC('epoll-server', ['servers/epoll.c', 'servers/epoll_loop.c'])],
};

module.exports = { bun, epoll, libuv, netty, nioloop, nodeNet, nodeProgram };
