package cardrig

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// vpcd listens on every address and cannot be told otherwise, so it runs only
// in a network namespace that has nothing but loopback. The test binary starts
// itself again in there, runs pcscd, and relays each card from a Unix socket.
const (
	insideName = "cardrig-namespace"
	firstPort  = 35963
	driver     = "/usr/lib/pcsc/drivers/serial/libifdvpcd.so"
)

func init() {
	if len(os.Args) != 4 || os.Args[0] != insideName {
		return
	}
	if err := runInside(os.Args[1], os.Args[2], os.Args[3]); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	os.Exit(0)
}

func namespaceCommand(pcscd, dir string) (*exec.Cmd, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	outside, err := networkNamespace()
	return &exec.Cmd{Path: self, Args: []string{insideName, pcscd, dir, outside}, SysProcAttr: &syscall.SysProcAttr{
		Cloneflags:   unix.CLONE_NEWUSER | unix.CLONE_NEWNET,
		Unshareflags: unix.CLONE_NEWNS,
		UidMappings:  []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings:  []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}}, err
}

func networkNamespace() (string, error) { return os.Readlink("/proc/self/ns/net") }

func relayPath(dir string, reader int) string {
	return filepath.Join(dir, "reader"+strconv.Itoa(reader))
}

func runInside(program, dir, outside string) error {
	if inside, err := networkNamespace(); err != nil || inside == outside {
		return errors.New("refusing to start vpcd outside a private network namespace")
	}
	if err := isolate(dir); err != nil {
		return fmt.Errorf("setting up the namespace: %w", err)
	}
	for reader := range readerCount {
		listener, err := net.Listen("unix", relayPath(dir, reader))
		if err != nil {
			return err
		}
		go relay(listener, firstPort+reader)
	}
	config := fmt.Sprintf("FRIENDLYNAME \"Yubico YubiKey Virtual\"\nDEVICENAME /dev/null:%d\nCHANNELID %[1]d\nLIBPATH %s\n", firstPort, driver)
	if err := errors.Join(os.Mkdir("/run/readers", 0o700), os.WriteFile("/run/readers/vpcd", []byte(config), 0o600)); err != nil {
		return err
	}
	pcscd := exec.Command(program, "--foreground", "--info", "--config", "/run/readers")
	pcscd.Stdout, pcscd.Stderr = os.Stdout, os.Stdout
	pcscd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: unix.SIGKILL}
	if err := pcscd.Start(); err != nil {
		return err
	}
	go func() {
		// Standard input closes when the test ends, however it ends.
		_, _ = io.Copy(io.Discard, os.Stdin)
		_ = pcscd.Process.Kill()
	}()
	return pcscd.Wait()
}

// isolate brings loopback up, puts pcscd's socket in dir, and hides USB so that
// this pcscd cannot claim a real key that happens to be plugged in.
func isolate(dir string) error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	loopback := must(unix.NewIfreq("lo"))
	loopback.SetUint16(unix.IFF_UP)
	if err := errors.Join(unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, loopback), unix.Close(socket)); err != nil {
		return err
	}
	if err := unix.Mount("tmpfs", "/dev/bus/usb", "tmpfs", 0, ""); err != nil && !errors.Is(err, unix.ENOENT) {
		return err
	}
	if err := unix.Mount("tmpfs", "/run", "tmpfs", 0, ""); err != nil {
		return err
	}
	return errors.Join(os.Mkdir("/run/pcscd", 0o700), unix.Mount(dir, "/run/pcscd", "", unix.MS_BIND, ""))
}

func relay(listener net.Listener, port int) {
	for {
		card, err := listener.Accept()
		if err != nil {
			return
		}
		vpcd, err := net.DialTCP("tcp", nil, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
		if err != nil {
			fmt.Println(err)
			_ = card.Close()
			continue
		}
		go func() {
			_, _ = io.Copy(card, quickAck{vpcd})
			_ = card.Close()
		}()
		go func() {
			_, _ = io.Copy(vpcd, card)
			_ = vpcd.Close()
		}()
	}
}

// quickAck spares each command a delayed acknowledgement of 40 ms: vpcd writes
// the length and the payload apart.
type quickAck struct{ conn *net.TCPConn }

func (q quickAck) Read(p []byte) (int, error) {
	if raw, err := q.conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 1) })
	}
	return q.conn.Read(p)
}
