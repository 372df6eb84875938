//go:build interop

package dashboard_test

import (
	"context"
	"errors"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/launcher"

	"github.com/carousel-log/carousel/internal/cli/dashboard"
	"github.com/carousel-log/carousel/internal/cli/dashboard/dashboardtest"
	"github.com/carousel-log/carousel/internal/remote"
)

// open shows the dashboard in Chromium, in a laptop's window.
func open(t *testing.T, look func(context.Context) *remote.Report) (*rod.Page, *httptest.Server) {
	t.Helper()
	program, found := launcher.LookPath()
	if !found {
		t.Fatal("this test needs Chromium or Chrome")
	}
	server := httptest.NewServer(dashboard.Handler(look))
	t.Cleanup(server.Close)
	// Chromium has no sandbox for root. The rule keeps its own background requests on this machine.
	launch := launcher.New().Bin(program).Leakless(false).NoSandbox(os.Geteuid() == 0).
		Set("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	browser := rod.New().ControlURL(launch.MustLaunch()).MustConnect()
	t.Cleanup(launch.Cleanup)
	t.Cleanup(browser.MustClose)
	page := browser.MustPage().Timeout(2*time.Minute).MustSetViewport(1366, 768, 1, false).MustNavigate(server.URL)
	page.MustElement(".seat")
	return page, server
}

func expect(t *testing.T, page *rod.Page, claims map[string]string) {
	t.Helper()
	for claim, script := range claims {
		if !page.MustEval(`() => { const all = (s) => [...document.querySelectorAll(s)]; return ` + script + ` }`).Bool() {
			t.Errorf("it is not so that %s", claim)
		}
	}
}

func TestPageIsLegibleAt101(t *testing.T) {
	page, _ := open(t, func(context.Context) *remote.Report { return dashboardtest.TroubledReport(101) })
	expect(t, page, map[string]string{
		"every replica has a label and a row": `all(".seat text").length === 101 && all("#rows tr").length === 101`,
		"labels are 10 pixels or more":        `all(".seat text").every((e) => e.getScreenCTM().a * e.getAttribute("font-size") >= 10)`,
		"labels are inside the drawing": `all(".seat text").map((e) => e.getBoundingClientRect()).every((r) => {
			const ring = all("#ring")[0].getBoundingClientRect(); return r.top >= ring.top && r.bottom <= ring.bottom && r.left >= ring.left && r.right <= ring.right })`,
		// A line's box is taller than its digits by about a fifth on each side.
		"no two labels overlap": `all(".seat text").map((e) => e.getBoundingClientRect()).every((a, i, boxes) => boxes.every((b, j) =>
			i === j || a.right <= b.left || b.right <= a.left || Math.abs(a.top - b.top) >= 0.6 * a.height))`,
		"the page needs no scrolling":      `document.documentElement.scrollWidth <= innerWidth && document.documentElement.scrollHeight <= innerHeight`,
		"the sequencer is marked":          `all(".halo").map((e) => e.parentNode.dataset.id).join() === "0"`,
		"the dead replica is marked":       `all(".seat.down").map((e) => e.dataset.id).join() === "2"`,
		"the path is named":                `all("#path")[0].textContent === "blocks go straight"`,
		"the lag is drawn":                 `all(".seat line").map((e) => e.parentNode.dataset.id).join() === "4"`,
		"the fallback link is drawn":       `all("#links .fallback").length === 1`,
		"trouble heads the table":          `all("#rows td:first-child").slice(0, 3).map((e) => e.textContent).join() === "2,3,5"`,
		"all it loads is the server's own": `performance.getEntriesByType("resource").every((r) => r.name.startsWith(location.origin))`,
	})
}

func TestTextStaysText(t *testing.T) {
	report := dashboardtest.TroubledReport(6)
	report.Trouble = errors.New(dashboardtest.Markup)
	page, _ := open(t, func(context.Context) *remote.Report { return report })
	for _, place := range []string{"#health", "#rows", `.seat[data-id="5"] title`} {
		if text := page.MustElement(place).MustProperty("textContent").Str(); !strings.Contains(text, "<b>bold</b>") {
			t.Errorf("%s reads %q", place, text)
		}
	}
	expect(t, page, map[string]string{"no markup took effect": `all("img, #rows b, #health b").length === 0 && document.title === "Carousel"`})
}

func TestPageIsLive(t *testing.T) {
	var length atomic.Uint64
	page, server := open(t, func(context.Context) *remote.Report {
		report := dashboardtest.TroubledReport(6)
		report.Length = length.Add(1000)
		return report
	})
	page.MustElementR("#throughput", "^[1-9]")
	page.MustElementR("#latency", "^7$")
	server.Close()
	page.MustElementR(".stale #health", "does not answer")
}
