package host

import (
	"math"
	"runtime"

	"golang.org/x/sys/unix"
)

// The calls that describe a host.
const (
	// UsageCall takes the name of a network device, which may be empty.
	UsageCall    Method[string, Usage]  = "Machine.Usage"
	HardwareCall Method[None, Hardware] = "Machine.Hardware"
)

// Usage holds a host's counters. Those that its kernel does not give are zero.
type Usage struct {
	// BusySeconds and IdleSeconds add up all the cores.
	BusySeconds, IdleSeconds float64
	SentBytes, ReceivedBytes uint64
	// FreeBytes is the lesser of free memory and free space for data.
	FreeBytes uint64
}

// Disk is the Storage that is not in memory.
const Disk = "disk"

// Hardware describes a host for the report.
type Hardware struct {
	Processor   string `json:"processor"`
	Cores       int    `json:"cores"`
	MemoryBytes uint64 `json:"memory_bytes"`
	Kernel      string `json:"kernel"`
	// Storage is "tmpfs" or Disk.
	Storage string `json:"storage"`
}

func (m *machine) fileSystem() (stat unix.Statfs_t, err error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	err = unix.Statfs(m.dataDir, &stat)
	return stat, err
}

func (m *machine) Usage(device string, usage *Usage) error {
	stat, err := m.fileSystem()
	if err != nil {
		return err
	}
	usage.FreeBytes = math.MaxUint64
	err = readUsage(device, usage)
	usage.FreeBytes = min(usage.FreeBytes, stat.Bavail*uint64(stat.Bsize))
	return err
}

func (m *machine) Hardware(_ None, hardware *Hardware) error {
	const tmpfsMagic = 0x01021994
	stat, err := m.fileSystem()
	if err != nil {
		return err
	}
	var name unix.Utsname
	if err := unix.Uname(&name); err != nil {
		return err
	}
	kernel := unix.ByteSliceToString(name.Sysname[:]) + " " + unix.ByteSliceToString(name.Release[:])
	*hardware = Hardware{Processor: runtime.GOARCH, Cores: runtime.NumCPU(), Kernel: kernel, Storage: Disk}
	if stat.Type == tmpfsMagic {
		hardware.Storage = "tmpfs"
	}
	readHardware(hardware)
	return nil
}
