package wan

import (
	"context"
	"os"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/carousel-log/carousel/lab/internal/host"
)

const (
	// tick is how long the relay lets packets gather while traffic flows. It caps
	// its wake-ups, and is the most that it adds to a delay at either end.
	tick = 400 * time.Microsecond
	// readsPerTick keeps a flood from holding up the packets that are due.
	readsPerTick = 256
	// relayNiceness keeps delays true while the replicas fill the cores.
	relayNiceness = -15
)

func startIsolated(ctx context.Context, identity host.Identity, dataDir string) (*host.Host, error) {
	return host.Local(ctx, identity, dataDir, syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET})
}

// Start turns the agent's namespace into a router, and relays until Stop.
func (r *Relay) Start(settings Settings, _ *host.None) error {
	for name, value := range map[string]string{"ip_forward": "1", "conf/all/rp_filter": "0", "conf/default/rp_filter": "0"} {
		if err := os.WriteFile("/proc/sys/net/ipv4/"+name, []byte(value), 0); err != nil {
			return err
		}
	}
	tun, err := openTUN()
	if err != nil {
		return os.NewSyscallError("opening /dev/net/tun", err)
	}
	r.line = delayLine{table: settings.Table, mtu: settings.MTU}
	go r.run(tun)
	return nil
}

func openTUN() (int, error) {
	request, err := unix.NewIfreq(tunDevice)
	if err != nil {
		return 0, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	tun, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	return tun, unix.IoctlIfreq(tun, unix.TUNSETIFF, request)
}

// run keeps a thread to itself, since Go's timers and poller are too coarse and too costly here.
func (r *Relay) run(tun int) {
	runtime.LockOSThread()
	defer unix.Close(tun)
	_ = unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), relayNiceness) // Delays shows what a refusal costs.
	buffer, epoch := make([]byte, 1<<16), time.Now()
	for !r.stopped.Load() {
		read, wait := r.exchange(tun, buffer, epoch)
		switch {
		case read == 0:
			timeout := unix.NsecToTimespec(min(max(wait, tick), time.Second).Nanoseconds())
			_, _ = unix.Ppoll([]unix.PollFd{{Fd: int32(tun), Events: unix.POLLIN}}, &timeout, nil)
		case read < readsPerTick:
			timeout := unix.NsecToTimespec(tick.Nanoseconds())
			_ = unix.Nanosleep(&timeout, nil) // Waking early does no harm.
		}
	}
}

func (r *Relay) exchange(tun int, buffer []byte, epoch time.Time) (read int, wait time.Duration) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for now := time.Since(epoch); read < readsPerTick; read++ {
		length, err := unix.Read(tun, buffer)
		if err != nil {
			break
		}
		r.line.admit(buffer[:length], now)
	}
	return read, r.line.release(time.Since(epoch), func(packet []byte) error {
		_, err := unix.Write(tun, packet)
		return err
	})
}
