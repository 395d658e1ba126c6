#!/bin/bash
# A stand-in for a team's agent. It notes its arguments and its mail in $HOME/NAME.*, and for each task mail it runs
# `act` from $HOME/act.sh. Under a client's name it draws that client's prompt, and as `claude` it reports a session.
notes=$HOME/$AGENTMAIL_NAME
printf '%s\n' "$(printf '[%s]' "$@")" >> "$notes.args"
stty -echo
rule=────────────────────────────────────────
hook() { printf '{"hook_event_name":"%s","session_id":"%s"}' "$1" "$session" | agentmail hook claude >> "$notes.hooks"; }
case ${0##*/} in
claude)
  session=session-$$
  if [ "$1" = --resume ]; then [ -e "$HOME/forgotten" ] && exit 1; session=$2; fi
  printf '\033]2;✳ Claude Code\007\n%s\n❯ \n%s\n footer\033[3;3H' $rule $rule
  hook SessionStart; hook UserPromptSubmit; hook Stop
  exec 3<&0; while read -r _ <&3; do :; done ;;
codex) printf '\033]2;codex\007\n%s\n› \033[2mDescribe a task\033[0m\n%s\n footer\033[3;3H' $rule $rule ;;
*) echo "$AGENTMAIL_NAME is at work" ;;
esac
save() { git add -A && git commit -qm "Task $id"; }
report_once() { agentmail task report "$id" --summary "Did $work" "$@"; }
# A second report confirms the new files that the first was refused for.
report() { report_once "$@" || report_once "$@"; }
while mail=$(agentmail receive --wait); do
  printf '%s\n' "$mail" >> "$notes.mail"
  [[ $mail =~ Task\ ([A-Za-z0-9]{8})\ (is\ assigned|needs) ]] || continue
  id=${BASH_REMATCH[1]}
  # A task's description is the name of its work.
  if [ "${BASH_REMATCH[2]}" = needs ]; then again=1; else again=; fi
  [[ $mail =~ (assigned\ to\ you\.|asked\ for:)[[:space:]]+([^[:space:]]+) ]] && work=${BASH_REMATCH[2]}
  echo "$work" >> "$notes.work"
  source "$HOME/act.sh" >> "$notes.log" 2>&1
done
