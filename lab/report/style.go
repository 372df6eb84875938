package report

import (
	"bytes"
	"image/color"
	"math"
	"slices"
	"strconv"

	"github.com/dustin/go-humanize"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	chartWidth  = 720
	legendWidth = 160
)

var (
	grey = color.RGBA{0x77, 0x77, 0x77, 0xff}
	// colours are in the order of system.All.
	colours = []color.RGBA{
		{0x00, 0x5a, 0xb5, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x7b, 0x32, 0x94, 0xff}, {0xcc, 0x79, 0xa7, 0xff}, {0x00, 0x8a, 0x5e, 0xff},
		{0x7c, 0xc4, 0x7f, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0xe6, 0x9f, 0x00, 0xff}, {0x8c, 0x51, 0x0a, 0xff}, {0x22, 0x22, 0x22, 0xff},
	}
	shapes = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}}
	dashes = []vg.Length{4, 3}
)

func (s series) colour() color.Color { return colours[s.number%len(colours)] }

func (s series) line(points plotter.XYs) *plotter.Line {
	return &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: s.colour(), Width: 1.5}}
}

func (s series) marks(points plotter.XYs) *plotter.Scatter {
	return &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: s.colour(), Radius: 3, Shape: shapes[s.number%len(shapes)]}}
}

func newPlot(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	for _, style := range []*text.Style{&p.Title.TextStyle, &p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &p.Legend.TextStyle} {
		style.Font.Variant, style.Font.Size = "Sans", 10
	}
	p.Title.TextStyle.Font.Size, p.Title.Padding = 12, 8
	p.Legend.Top, p.Legend.Left, p.Legend.Padding = true, true, 5
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{0xe0}
	p.Add(grid)
	return p
}

// logarithmic widens an axis to whole powers of ten, and labels those.
func logarithmic(axis *plot.Axis) {
	low, high := math.Floor(math.Log10(axis.Min)), math.Floor(math.Log10(axis.Max))+1
	var ticks plot.ConstantTicks
	for power := low; power <= high; power++ {
		ticks = append(ticks, plot.Tick{Value: math.Pow(10, power), Label: humanize.Commaf(math.Pow10(int(power)))})
	}
	axis.Min, axis.Max, axis.Scale, axis.Tick.Marker = math.Pow(10, low), math.Pow(10, high), plot.LogScale{}, ticks
}

// bySize labels the sizes that were measured, as far as there is room.
func bySize(axis *plot.Axis, all []series) {
	var sizes []int
	for _, s := range all {
		for _, result := range s.Measured {
			sizes = append(sizes, result.Replicas)
		}
	}
	slices.Sort(sizes)
	var ticks plot.ConstantTicks
	for _, size := range sizes {
		if len(ticks) == 0 || float64(size)-ticks[len(ticks)-1].Value > axis.Max/30 {
			ticks = append(ticks, plot.Tick{Value: float64(size), Label: strconv.Itoa(size)})
		}
	}
	axis.Min, axis.Max, axis.Tick.Marker = 0, axis.Max*1.03, ticks
}

// render draws plots in rows, on white so that a dark page can show them too.
// The first plot's legend goes to the right of them all.
func render(plots []*plot.Plot, columns int, rowHeight vg.Length) ([]byte, error) {
	rows := (len(plots) + columns - 1) / columns
	svg := vgsvg.New(chartWidth, vg.Length(rows)*rowHeight)
	canvas := draw.New(svg)
	canvas.SetColor(color.White)
	canvas.Fill(canvas.Path())
	plots[0].Legend.Draw(draw.Crop(canvas, chartWidth-legendWidth, 0, 0, -30))
	tiles := draw.Tiles{Rows: rows, Cols: columns, PadX: 14, PadY: 14, PadTop: 8, PadBottom: 8, PadLeft: 8, PadRight: legendWidth + 14}
	for i, p := range plots {
		p.Legend = plot.NewLegend()
		p.Draw(tiles.At(canvas, i%columns, i/columns))
	}
	var out bytes.Buffer
	_, err := svg.WriteTo(&out)
	return out.Bytes(), err
}
