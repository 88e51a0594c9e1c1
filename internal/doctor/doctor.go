// Package doctor checks what Coffer needs from a machine, and says how to mend each fault.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"coffer/internal/clipboard"
	"coffer/internal/keytext"
	"coffer/internal/secret"
	"coffer/internal/text"
	"coffer/signer"
	"coffer/signer/piv"
	"coffer/signer/sshagent"
	"coffer/vault"
)

// Level is how much a finding matters.
type Level string

// The levels. A Note is about something that this vault can do without.
const (
	OK      Level = "ok"
	Note    Level = "note"
	Problem Level = "problem"
)

// Finding is the result of one check.
type Finding struct {
	Check  string `json:"check"`
	Level  Level  `json:"level"`
	Detail string `json:"detail"`
	Fix    string `json:"fix"`
}

// failed splits an error into what happened and what to do.
func failed(check string, level Level, err error) Finding {
	detail, fix, _ := strings.Cut(err.Error(), "\n  ")
	return Finding{check, level, detail, strings.ReplaceAll(fix, "\n  ", "; ")}
}

// Run makes every check. It unlocks nothing, and asks no key to sign.
func Run(ctx context.Context, f vault.File, getenv func(string) string) []Finding {
	info, err := f.Inspect(ctx)
	file := Finding{"vault", OK, fmt.Sprintf("%s, with %s", f.Path, text.Count(len(info.Keys), "key")), ""}
	if errors.Is(err, vault.ErrNoVault) {
		file = failed("vault", Note, err)
	} else if err != nil {
		file = failed("vault", Problem, err)
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	return slices.Concat([]Finding{file}, checkSpare(info), checkModes(f),
		checkAgent(ctx, getenv("SSH_AUTH_SOCK"), info.Keys),
		[]Finding{checkCards(ctx, info.Keys), checkMemory(), checkClipboard(getenv)})
}

func checkSpare(info vault.Info) []Finding {
	only := keytext.NoSpare(info.Keys)
	if only == "" || info.Council != nil {
		return nil
	}
	return []Finding{{"spare", Note, only + " and no council: if it is lost, so is the vault", `run "coffer key add" or "coffer council set"`}}
}

// unreachable reports that a kind of key cannot be had, and says so if the vault does without it.
func unreachable(check, kind string, keys []vault.Key, err error) Finding {
	finding := failed(check, without(kind, keys), err)
	if len(keys) > 0 && len(ofKind(kind, keys)) == 0 {
		finding.Fix = "this vault does not need it; to use it, " + finding.Fix
	}
	return finding
}

// without says how bad it is to lack a kind of key: a problem if the vault has no other kind.
func without(kind string, keys []vault.Key) Level {
	if len(keys) == 0 || slices.ContainsFunc(keys, func(k vault.Key) bool { return k.Key.Kind != kind }) {
		return Note
	}
	return Problem
}

func checkAgent(ctx context.Context, socket string, keys []vault.Key) (findings []Finding) {
	const check = "ssh-agent"
	held, err := sshagent.New(socket, "").Keys(ctx)
	if err != nil {
		return []Finding{unreachable(check, sshagent.Kind, keys, err)}
	}
	opens := false
	for _, key := range held {
		finding := Finding{check, OK, key.Fingerprint + " is usable", ""}
		if i := slices.IndexFunc(keys, func(k vault.Key) bool { return k.Key.Fingerprint == key.Fingerprint }); i >= 0 {
			finding.Detail, opens = key.Fingerprint+" opens the vault", true
		} else if key.Unusable != "" {
			finding = Finding{check, Note, key.Fingerprint + " is not usable", key.Unusable + "; use an Ed25519 or RSA key"}
		}
		findings = append(findings, finding)
	}
	if wanted := ofKind(sshagent.Kind, keys); len(wanted) > 0 && !opens {
		return append(findings, Finding{check, without(sshagent.Kind, keys), "it holds none of the vault's keys", "load " + wanted[0].String() + " with ssh-add"})
	}
	if len(held) == 0 {
		return []Finding{{check, Note, "it lists no keys: it is empty or locked", "load one with ssh-add, or unlock it with ssh-add -X"}}
	}
	return findings
}

func ofKind(kind string, keys []vault.Key) (found []signer.Identity) {
	for _, key := range keys {
		if key.Key.Kind == kind {
			found = append(found, key.Identity)
		}
	}
	return found
}

func checkCards(ctx context.Context, keys []vault.Key) Finding {
	const check = "yubikey"
	serials, err := piv.Cards(ctx)
	if err != nil {
		return unreachable(check, piv.Kind, keys, err)
	}
	wanted := ofKind(piv.Kind, keys)
	for _, key := range wanted {
		if place, ok := piv.Locate(key.Key); ok && slices.Contains(serials, place.Serial) {
			return Finding{check, OK, key.String() + " is plugged in", ""}
		}
	}
	found := "plugged in: serial " + strings.Trim(fmt.Sprint(serials), "[]")
	if len(wanted) > 0 {
		return Finding{check, without(piv.Kind, keys), found + ", which is not the vault's", "plug in " + wanted[0].String()}
	}
	return Finding{check, OK, found, ""}
}

func checkMemory() Finding {
	// About what an unlocked vault locks during a rotation.
	probe := secret.New(64 << 10)
	defer probe.Destroy()
	if !probe.Locked() {
		return Finding{"memory", Problem, "keys cannot be locked in memory, so they may reach swap", `raise "ulimit -l" to 64 or more (memlock in limits.conf)`}
	}
	return Finding{"memory", OK, "keys are locked out of swap", ""}
}

func checkModes(f vault.File) (findings []Finding) {
	if runtime.GOOS == "windows" {
		return []Finding{{"file modes", Note, "not checked on Windows", "keep the vault in a folder of your own profile"}}
	}
	for _, c := range []struct {
		path, what, chmod string
		forbidden         os.FileMode
	}{
		{f.Path, "others can read or change the vault's file", "600", 0o077},
		{filepath.Dir(f.Path), "others can replace files in the vault's folder", "go-w", 0o022},
		{f.StateDir, "others can reach the state files", "700", 0o077},
	} {
		if info, err := os.Stat(c.path); err == nil && info.Mode()&c.forbidden != 0 && info.Mode()&os.ModeSticky == 0 {
			findings = append(findings, Finding{"file modes", Problem, c.what, "chmod " + c.chmod + " " + text.ShellWord(c.path)})
		}
	}
	if findings == nil && f.Exists() {
		return []Finding{{"file modes", OK, "the vault and its state are yours alone", ""}}
	}
	return findings
}

func checkClipboard(getenv func(string) string) Finding {
	if tool := clipboard.Find(getenv); tool != nil {
		return Finding{"clipboard", OK, "copies go through " + tool.String(), ""}
	}
	fix := "if a copy does not arrive, allow OSC 52 in the terminal's settings"
	switch {
	case getenv("WAYLAND_DISPLAY") != "":
		fix = "to use the desktop's clipboard, install wl-clipboard"
	case getenv("DISPLAY") != "":
		fix = "to use the desktop's clipboard, install xclip"
	case getenv("TMUX") != "":
		fix = `if a copy does not arrive, run "tmux set -g set-clipboard on"`
	}
	return Finding{"clipboard", Note, "copies go through the terminal (OSC 52)", fix}
}
