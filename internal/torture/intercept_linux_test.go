//go:build amd64 || arm64

package torture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"coffer/internal/rig"
)

// steps are the system calls that change a file or a folder, or make that durable.
var steps = map[int32]string{
	unix.SYS_WRITE: "write", unix.SYS_PWRITE64: "pwrite", unix.SYS_COPY_FILE_RANGE: "copy", unix.SYS_FTRUNCATE: "truncate",
	unix.SYS_FSYNC: "fsync", unix.SYS_FDATASYNC: "fdatasync",
	unix.SYS_RENAMEAT: "rename", unix.SYS_RENAMEAT2: "rename", unix.SYS_LINKAT: "link", unix.SYS_UNLINKAT: "unlink",
}

// The kernel's struct seccomp_notif and struct seccomp_notif_resp.
type (
	notice struct {
		id         uint64
		pid, flags uint32
		call       int32
		arch       uint32
		address    uint64
		args       [6]uint64
	}
	response struct {
		id    uint64
		value int64
		errno int32
		flags uint32
	}
)

// intercept runs r, and asks decide before each of its steps for the error that
// it fails with, or 0. The kernel does the intercepting, so the binary needs no
// hooks. strace will not do: it counts each thread's calls apart, and Go moves between threads.
func (w *world) intercept(r *run, decide func(step string) unix.Errno) *run {
	listener := w.startFiltered(r)
	defer func() { _ = unix.Close(listener) }()
	process, err := unix.PidfdOpen(r.Process.Pid, 0)
	w.check(err)
	defer func() { _ = unix.Close(process) }()
	for {
		ready := []unix.PollFd{{Fd: int32(listener), Events: unix.POLLIN}, {Fd: int32(process), Events: unix.POLLIN}}
		if _, err := unix.Poll(ready, -1); !errors.Is(err, unix.EINTR) {
			w.check(err)
		}
		if ready[1].Revents != 0 {
			return w.wait(r)
		}
		var n notice
		if ready[0].Revents&unix.POLLIN == 0 || ioctl(listener, unix.SECCOMP_IOCTL_NOTIF_RECV, unsafe.Pointer(&n)) != 0 {
			continue
		}
		answer := response{id: n.id}
		// Standard output and error must get through.
		if n.call != unix.SYS_WRITE || n.args[0] > 2 {
			answer.errno = -int32(decide(steps[n.call]))
		}
		if answer.errno == 0 {
			answer.flags = unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE
		}
		_ = ioctl(listener, unix.SECCOMP_IOCTL_NOTIF_SEND, unsafe.Pointer(&answer)) // fails if decide killed it
	}
}

// launcherName makes the test binary filter itself, hand the filter's listener
// to its parent on descriptor 3, and become the program in its arguments.
const launcherName = "torture-launcher"

func init() {
	if os.Args[0] != launcherName {
		return
	}
	listener, err := filterThread() // init keeps its thread
	if err == nil {
		err = errors.Join(unix.Sendmsg(3, []byte{0}, unix.UnixRights(listener), nil, 0), unix.Close(3))
	}
	if err == nil {
		err = unix.Exec(os.Args[1], os.Args[1:], os.Environ())
	}
	fmt.Fprintln(os.Stderr, err)
	os.Exit(1)
}

func (w *world) startFiltered(r *run) (listener int) {
	self, err := os.Executable()
	w.check(err)
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	w.check(err)
	defer func() { _ = unix.Close(pair[0]) }()
	args, theirs := r.Args, os.NewFile(uintptr(pair[1]), "socket")
	r.Path, r.Args, r.ExtraFiles = self, append([]string{launcherName}, args...), []*os.File{theirs}
	w.check(errors.Join(r.Start(), theirs.Close()))
	r.Args = args
	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := unix.Recvmsg(pair[0], make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC)
	if w.check(err); n == 0 {
		_ = r.Wait()
		rig.Missing(w.t, "seccomp notifications need Linux 5.19: "+r.stderr.String())
	}
	return int(binary.NativeEndian.Uint32(control[unix.CmsgLen(0):]))
}

func ioctl(fd int, request uintptr, argument unsafe.Pointer) unix.Errno {
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(argument))
	return errno
}

func filterThread() (listener int, err error) {
	const ifEqual, load, give = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_RET | unix.BPF_K
	// Go's runtime wakes itself with a write of eight bytes, which must never wait or fail.
	filter := []unix.SockFilter{
		{Code: load}, {Code: ifEqual, K: unix.SYS_WRITE, Jf: 3},
		{Code: load, K: 32}, {Code: ifEqual, K: 8, Jf: 1}, {Code: give, K: unix.SECCOMP_RET_ALLOW},
		{Code: load},
	}
	for call := range steps {
		filter = append(filter, unix.SockFilter{Code: ifEqual, K: uint32(call), Jf: 1}, unix.SockFilter{Code: give, K: unix.SECCOMP_RET_USER_NOTIF})
	}
	filter = append(filter, unix.SockFilter{Code: give, K: unix.SECCOMP_RET_ALLOW})
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return 0, err
	}
	fd, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER,
		unix.SECCOMP_FILTER_FLAG_NEW_LISTENER|unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV,
		uintptr(unsafe.Pointer(&unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})))
	if errno != 0 {
		return 0, errno
	}
	return int(fd), nil
}
