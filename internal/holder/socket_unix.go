//go:build linux || darwin

package holder

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"

	"coffer/internal/fail"
)

// For gives the holder of the vault at path, however that path is spelt.
func For(path string, getenv func(string) string) Holder {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	sum := sha256.Sum256([]byte(path))
	name := fmt.Sprintf("coffer-%d/%x", os.Getuid(), sum[:8])
	const longest = 95 // a socket's path has 103 bytes on macOS, and a process id is added
	for _, variable := range []string{"XDG_RUNTIME_DIR", "TMPDIR"} {
		if socket := filepath.Join(getenv(variable), name); filepath.IsAbs(socket) && len(socket) <= longest {
			if _, err := os.Stat(getenv(variable)); err == nil {
				return Holder{socket}
			}
		}
	}
	return Holder{filepath.Join("/tmp", name)}
}

// Check fails if a process could not be started, so that nobody is asked for a
// key in vain.
func (h Holder) Check() error {
	dir := filepath.Dir(h.socket)
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return fail.New(nil, "cannot make a folder for the socket: %w", err).Hint("set XDG_RUNTIME_DIR to a folder of your own")
	}
	info, err := os.Lstat(dir)
	if err != nil {
		return err
	}
	if !info.IsDir() || info.Mode().Perm()&0o077 != 0 || int(info.Sys().(*syscall.Stat_t).Uid) != os.Getuid() {
		return fail.New(fail.ErrRefused, "%s is not a folder that only you can enter", dir).
			Hint("remove it, or set XDG_RUNTIME_DIR to a folder of your own")
	}
	return nil
}

// prepare frees cmd from the terminal, the working folder, an environment that
// may hold secrets, and any pipe or lock that a shell handed down.
func (h Holder) prepare(cmd *exec.Cmd) error {
	open, _ := os.ReadDir("/dev/fd")
	for _, entry := range open {
		if fd, _ := strconv.Atoi(entry.Name()); fd > 2 {
			syscall.CloseOnExec(fd)
		}
	}
	cmd.Dir, cmd.Env, cmd.SysProcAttr = "/", []string{}, &syscall.SysProcAttr{Setsid: true}
	return h.Check()
}

func (h Holder) dial(ctx context.Context) (net.Conn, error) {
	// Most commands run with nothing held, and this spares them the network poller.
	if _, err := os.Lstat(h.socket); err != nil {
		return nil, errNone
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", h.socket)
	if errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, fs.ErrNotExist) {
		return nil, errNone
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach the process that holds the vault unlocked: %w", err)
	}
	if !ownedBy(conn.(*net.UnixConn), os.Getuid()) {
		_ = conn.Close()
		return nil, errNone
	}
	return conn, nil
}

// ownedBy asks the kernel whose process is at the other end.
func ownedBy(conn *net.UnixConn, user int) (owned bool) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			peer, err := peerUser(int(fd))
			owned = err == nil && peer == user
		})
	}
	return owned
}
