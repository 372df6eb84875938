package host

import (
	"syscall"
	"time"

	"github.com/prometheus/procfs"
)

// childAttributes make a process die even if its agent is killed outright.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// processUsage returns zeros for a process that has just gone.
func processUsage(pid int) (cpu time.Duration, peakBytes uint64) {
	process, err := procfs.NewProc(pid)
	if err != nil {
		return 0, 0
	}
	stat, _ := process.Stat()
	status, _ := process.NewStatus()
	return time.Duration(stat.CPUTime() * float64(time.Second)), status.VmHWM
}

func readUsage(device string, usage *Usage) error {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return err
	}
	stat, err := proc.Stat()
	if err != nil {
		return err
	}
	cpu := stat.CPUTotal
	usage.BusySeconds = cpu.User + cpu.Nice + cpu.System + cpu.IRQ + cpu.SoftIRQ + cpu.Steal
	usage.IdleSeconds = cpu.Idle + cpu.Iowait
	if memory, err := proc.Meminfo(); err == nil && memory.MemAvailableBytes != nil {
		usage.FreeBytes = *memory.MemAvailableBytes
	}
	devices, err := proc.NetDev()
	usage.SentBytes, usage.ReceivedBytes = devices[device].TxBytes, devices[device].RxBytes
	return err
}

// readHardware fills in what it can; the report does without the rest.
func readHardware(hardware *Hardware) {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return
	}
	if cores, _ := proc.CPUInfo(); len(cores) > 0 && cores[0].ModelName != "" {
		hardware.Processor = cores[0].ModelName
	}
	if memory, _ := proc.Meminfo(); memory.MemTotalBytes != nil {
		hardware.MemoryBytes = *memory.MemTotalBytes
	}
}
