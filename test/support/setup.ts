import { NioEventLoop } from 'nioloop';
import { runCleanups } from './cleanup';

// The default loop is made first, so that the leak check does not blame the test that first uses it.
beforeAll(() => void NioEventLoop.current());
afterEach(runCleanups);
afterAll(() => NioEventLoop.current().shutdownGracefully({ timeout: 0 }));
