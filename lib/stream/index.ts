export { type ChannelDuplex, toDuplex } from './channel-duplex.js';
