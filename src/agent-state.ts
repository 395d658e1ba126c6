/** What an agent is doing. Later releases may add states. */
export type State = 'starting' | 'idle' | 'working' | 'dialog' | 'failing' | 'offline' | 'exited';
