// The claims of the team's driver.

/** Held for as long as it runs. */
export const DRIVER_CLAIM = 'team-driver';
/** Held from before it decides to end, so that `up` does not count on one that is ending. */
export const ENDING_CLAIM = 'team-driver-ending';
