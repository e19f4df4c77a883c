/* The page of a sweep: its eigenvalues against the swept key that has the most values. Points that
 * agree in the other keys form a series, which has one colour. */
#include "report/page.h"
#include "report/report.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { COLOURS = 4, MAX_DOTS = 40000, MAX_JOINED = 60, LABEL_SIZE = 120 };

typedef struct {
    es_point_values swept;
    es_number_table list;
    const double *values;
    int64_t position; /* Of its first eigenvalue, or 0. */
    double x;
    bool is_corner;  /* Of a path. */
    int64_t earlier; /* The point before it in its series, or -1. */
    int64_t series;
} plotted_point;

typedef struct {
    const es_sweep *sweep;
    plotted_point *points;
    int axis; /* This key goes along the horizontal axis. */
    bool is_numeric, is_path, is_in_hertz;
    int64_t series_count, values;
} plot;

static bool agree(const plotted_point *a, const plotted_point *b, int key)
{
    return !strcmp(es_point_value(&a->swept, key), es_point_value(&b->swept, key));
}

/* Return how many different values a key has before this point's first comes, or in all. */
static int64_t place_of(const plot *self, int key, const plotted_point *point)
{
    int64_t place = 0;
    const plotted_point *newest = self->points;

    for (const plotted_point *at = self->points; at < self->points + self->sweep->count; at++) {
        if (at > self->points && !agree(at, newest, key) && agree(at, self->points, key))
            break; /* The values have come round again. */
        place += !agree(at, newest, key);
        newest = at;
        if (point && agree(at, point, key))
            break;
    }
    return place;
}

static bool are_in_series(const plot *self, const plotted_point *a, const plotted_point *b)
{
    for (int key = 0; key < a->swept.count; key++)
        if (key != self->axis && !agree(a, b, key))
            return false;
    return true;
}

/* Read a point of a path, such as [0.5,0,0]. Return its coordinates' number, or 0. */
static int coordinates_of(const plot *self, const plotted_point *point, double *place)
{
    const char *at = es_point_value(&point->swept, self->axis);
    int count = 0;

    while (at && count < ES_MAX_AXES && *at == (count ? ',' : '['))
        at = es_scan_real(at + 1, &place[count++]);
    return at && *at == ']' ? count : 0;
}

/* Place a point by its distance along the path, and mark the one before it if the path turns there.
 */
static void follow_path(const plot *self, plotted_point *point)
{
    plotted_point *from = point->earlier < 0 ? point : &self->points[point->earlier],
                  *before = from->earlier < 0 ? from : &self->points[from->earlier];
    double places[3][ES_MAX_AXES] = {{0}}, step = 0, along = 0;

    (void)coordinates_of(self, before, places[0]);
    (void)coordinates_of(self, from, places[1]);
    (void)coordinates_of(self, point, places[2]);
    for (int k = 0; k < ES_MAX_AXES; k++) {
        step = hypot(step, places[2][k] - places[1][k]);
        along += (places[2][k] - places[1][k]) * (places[1][k] - places[0][k]);
    }
    point->x = from == point ? 0 : from->x + step;
    from->is_corner = before == from || along < (1 - 1e-6) * step * (from->x - before->x);
    point->is_corner = true;
}

/* The key with the most values goes along the axis, but a seed only if there is no other. */
static int64_t merit_of(const plot *self, int key)
{
    const char *name = es_point_key(&self->points->swept, key), *dot = strrchr(name, '.');
    return es_words_match(dot ? dot + 1 : name, "seed") ? 0 : 1 + place_of(self, key, NULL);
}

static void arrange(plot *self)
{
    plotted_point *points = self->points;

    for (int key = 0; key < points->swept.count; key++)
        if (merit_of(self, key) > merit_of(self, self->axis))
            self->axis = key;
    self->is_numeric = self->is_path = true;
    for (int64_t i = 0; i < self->sweep->count; i++) {
        self->is_numeric &=
            es_parse_real(es_point_value(&points[i].swept, self->axis), &points[i].x);
        self->is_path &= coordinates_of(self, &points[i], (double[ES_MAX_AXES]){0}) > 0;
    }
    for (int64_t i = 0; i < self->sweep->count; i++) {
        if (!self->is_numeric)
            points[i].x = 1 + (double)place_of(self, self->axis, &points[i]);
        for (points[i].earlier = i - 1;
             points[i].earlier >= 0 &&
             !are_in_series(self, &points[i], &points[points[i].earlier]);)
            points[i].earlier--;
        if (self->is_path)
            follow_path(self, &points[i]);
        points[i].series =
            points[i].earlier < 0 ? self->series_count++ : points[points[i].earlier].series;
        self->values += points[i].list.rows;
    }
}

static double y_of(const plot *self, const plotted_point *point, int64_t j)
{
    return self->is_in_hertz ? es_to_hertz(point->values[j]) : point->values[j];
}

static void add_keys(const plot *self, es_text *html)
{
    for (const plotted_point *point = self->points; point < self->points + self->sweep->count;
         point++) {
        char style[32];
        es_text label = {0};
        if (point->earlier >= 0 || self->series_count < 2 || self->series_count > COLOURS)
            continue;
        for (int key = 0; key < point->swept.count; key++)
            if (key != self->axis)
                es_text_add(&label, "%s%.20s = %.20s", label.length ? ", " : "",
                            es_point_key(&point->swept, key), es_point_value(&point->swept, key));
        snprintf(style, sizeof style, "curve c%d", (int)point->series);
        es_figure_key(html, style, es_text_string(&label));
        es_text_free(&label);
    }
}

/* Lines join eigenvalues of the same position in the spectrum. */
static void add_marks(const plot *self, const es_chart *chart, int colour, bool are_lines)
{
    int64_t stride = self->values / MAX_DOTS + 1;
    char style[32];

    snprintf(style, sizeof style, "%s c%d", are_lines ? "curve fine" : "dot tinted", colour);
    es_path_open(chart, style);
    for (const plotted_point *point = self->points; point < self->points + self->sweep->count;
         point++) {
        const plotted_point *from =
            are_lines && point->earlier >= 0 ? &self->points[point->earlier] : point;
        if (point->series % COLOURS != colour ||
            (are_lines && (from == point || !from->position || !point->position ||
                           point->list.rows > MAX_JOINED)))
            continue;
        for (int64_t j = 0; j < point->list.rows; j += stride) {
            int64_t same = j + point->position - from->position;
            if (same < 0 || same >= from->list.rows)
                continue;
            es_path_add(chart, 'M', from->x, y_of(self, from, same));
            es_path_add(chart, 'L', point->x, y_of(self, point, j));
        }
    }
    es_path_close(chart);
}

static void add_corners(const plot *self, const es_chart *chart, bool are_names)
{
    if (!are_names)
        es_path_open(chart, "cut");
    for (const plotted_point *at = self->points; at < self->points + self->sweep->count; at++) {
        double place[ES_MAX_AXES];
        char name[LABEL_SIZE] = "";
        if (!at->is_corner || at->series)
            continue;
        for (int k = 0, count = coordinates_of(self, at, place); k < count; k++)
            snprintf(name + strlen(name), sizeof name - strlen(name), "%s%.3g", k ? " " : "",
                     place[k]);
        if (are_names)
            es_chart_name_column(chart, at->x, name);
        for (int end = 0; end < 2 && !are_names; end++)
            es_path_add(chart, end ? 'L' : 'M', at->x,
                        end ? chart->y.range.high : chart->y.range.low);
    }
    if (!are_names)
        es_path_close(chart);
}

static es_range with_margin(es_range range)
{
    return es_range_widen(range, 0.03 * (range.high - range.low));
}

static void add_figure(const plot *self, es_text *html)
{
    es_range x = {INFINITY, -INFINITY}, y = x;
    char label[LABEL_SIZE];

    for (const plotted_point *point = self->points; point < self->points + self->sweep->count;
         point++) {
        x = (es_range){fmin(x.low, point->x), fmax(x.high, point->x)};
        if (point->list.rows)
            y = (es_range){fmin(y.low, y_of(self, point, 0)),
                           fmax(y.high, y_of(self, point, point->list.rows - 1))};
    }
    snprintf(label, sizeof label, "%.40s%s", es_point_key(&self->points->swept, self->axis),
             self->is_numeric ? ""
             : self->is_path  ? ", along the path"
                              : ", by place in the sweep");
    es_chart chart = {
        html,
        {label, with_margin(x),
         self->is_numeric ? ES_AXIS_PLAIN
         : self->is_path  ? ES_AXIS_BARE
                          : ES_AXIS_WHOLE},
        {self->is_in_hertz ? "frequency, Hz" : "eigenvalue", with_margin(y), ES_AXIS_PLAIN},
        380};
    es_figure_open(
        html, "eigenvalues", true, "Eigenvalues", "%s",
        self->values > MAX_DOTS
            ? "There are too many to draw, so an even sample is shown."
            : "A line joins eigenvalues of one position in the spectrum, where that is proved. "
              "It does not follow a mode through a crossing.");
    add_keys(self, html);
    es_chart_open(&chart);
    if (self->is_path)
        add_corners(self, &chart, true);
    es_chart_data(&chart);
    if (self->is_path)
        add_corners(self, &chart, false);
    for (int mark = 0; mark < 2 * COLOURS; mark++)
        add_marks(self, &chart, mark % COLOURS, mark < COLOURS);
    es_chart_close(&chart);
}

static void add_table(const plot *self, es_text *html)
{
    enum { OTHERS = 5 };
    const es_point_values *first = &self->points->swept;

    es_text_add(html,
                "<details open><summary>Points (%" PRId64
                ")</summary><table id=\"points\"><tr><th>run",
                self->sweep->count);
    for (int key = 0; key < first->count; key++) {
        es_text_add(html, "<th>");
        es_html_add(html, es_point_key(first, key));
    }
    es_text_add(html, "<th>status<th>count<th>time<th></tr>\n");
    for (int64_t i = 0; i < self->sweep->count; i++) {
        const es_record *record = &self->sweep->points[i];
        es_short_string numbers[] = {es_format_real((double)record->run),
                                     es_format_count(record->count),
                                     es_format_seconds(record->seconds.total)};
        const char *cells[ES_MAX_SWEPT_KEYS + OTHERS] = {numbers[0].text};
        const char *rest[] = {record->status.text, numbers[1].text, numbers[2].text,
                              record->reason ? record->reason : record->warnings};
        for (int key = 0; key < first->count; key++)
            cells[1 + key] = es_point_value(&self->points[i].swept, key);
        memcpy((void *)(cells + 1 + first->count), (const void *)rest, sizeof rest);
        es_page_row(html, cells, first->count + OTHERS);
    }
    es_text_add(html, "</table></details>\n");
}

static void format(const plot *self, es_text *html)
{
    const es_sweep *sweep = self->sweep;
    int64_t complete = 0;
    double seconds = 0;

    for (int64_t i = 0; i < sweep->count; i++) {
        complete += es_label_is(sweep->points[i].status, "complete");
        seconds += sweep->points[i].seconds.total;
    }
    es_page_open(html, sweep->name);
    es_text_add(html,
                "<p>Sweep %" PRId64
                " &middot; <span id=\"status\"%s</span></p></header>\n<div class=\"tiles\">",
                sweep->number,
                complete == sweep->count ? ">complete" : " class=\"bad\">incomplete");
    es_page_tile(html, "count", es_format_count(sweep->count).text, "points");
    es_page_tile(html, "complete", es_format_count(complete).text, "are complete");
    es_page_tile(html, "values", es_format_count(self->values).text, "eigenvalues");
    es_page_tile(html, "total", es_format_seconds(seconds).text, "summed over the points");
    es_text_add(html, "</div>\n<main>\n");
    if (self->values)
        add_figure(self, html);
    es_text_add(html, "</main>\n");
    add_table(self, html);
}

static void read_list(plotted_point *point, const char *folder)
{
    if (es_results_read_table(folder, &point->list, &(es_error){0}) != ES_OK)
        es_number_table_release(&point->list);
    const double *positions = es_number_table_find(&point->list, "position");
    point->values = es_number_table_find(&point->list, "eigenvalue");
    if (positions && point->list.rows && *positions >= 1 && *positions <= ES_MAX_ROWS)
        point->position = (int64_t)*positions;
}

es_status es_sweep_report_write(const es_sweep *sweep, char **path, es_error *error)
{
    es_status status = ES_OK;
    plot self = {sweep, .is_in_hertz = true};
    es_text html = {0};

    ES_CHECK(ES_NEW(error, self.points, sweep->count));
    for (int64_t i = 0; i < sweep->count; i++) {
        const es_record *record = &sweep->points[i];
        ES_TRY(es_point_values_read(&self.points[i].swept, record, error));
        read_list(&self.points[i], record->folder);
        self.is_in_hertz &= es_record_is_in_hertz(record);
    }
    arrange(&self);
    format(&self, &html);
    ES_TRY(es_page_write(&html, sweep->folder, ES_REPORT_FILE, path, error));
done:
    for (int64_t i = 0; i < sweep->count; i++) {
        es_text_free(&self.points[i].swept.text);
        es_number_table_release(&self.points[i].list);
    }
    free(self.points);
    return status;
}
