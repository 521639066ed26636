/* One step of the interacting-multiple-model filter. filter.py has the same step in NumPy, with
 * the equations, and defines JOINTS, the other constants and FilterInput before this text.
 *
 * Every loop over COLUMNS has a fixed length and no dependency, so the compiler turns it into
 * vector instructions. The padding beyond STATES stays zero, or within rounding of it. */
#define MODES 3
#define STATES (6 + 3 * JOINTS)
#define COLUMNS ((STATES + 7) / 8 * 8)
#define SLOW(j) (6 + (j))
#define FRICTION(j) (6 + JOINTS + (j))
#define SCALE(j) (6 + 2 * JOINTS + (j))
/* Keeps decaying values out of the denormal range, where arithmetic is very slow. */
#define TINY 1e-20

#if defined(__GNUC__)
#define ALIGNED __attribute__((aligned(64)))
#define INLINE static inline __attribute__((always_inline))
#define RESTRICT __restrict
#define UNROLL _Pragma("GCC unroll 16")
#else
#define ALIGNED
#define INLINE static inline
#define RESTRICT
#define UNROLL
#endif
/* One copy for each instruction set, of which the loader picks the best for the processor. */
#if defined(__GNUC__) && !defined(__clang__) && defined(__x86_64__) && defined(__GLIBC__)
#define VECTORIZED                                           \
  __attribute__((target_clones("avx512f", "fma", "default"), \
                 optimize("O2", "tree-vectorize", "peel-loops", "fp-contract=fast")))
#else
#define VECTORIZED
#endif

/* The capitals keep these apart from the names that `wrench export-c --name` can make. */
typedef struct {
  double mean[COLUMNS], covariance[STATES][COLUMNS];
} Gaussian;

typedef struct {
  Gaussian modes[MODES];
  double probability[MODES];
} FilterState;

typedef struct {
  double wrench[6], covariance[6][6], contact_probability, significance;
  double friction_change[JOINTS], friction_change_sigma[JOINTS];
} FilterOutput;

/* Make a variance that every scale has just gained partly common to them. */
INLINE void correlate_scales(Gaussian *mode, const FilterInput *in, double variance) {
  const double common = in->scale_correlation * variance;
  for (int j = 0; j < JOINTS; ++j)
    for (int k = 0; k < JOINTS; ++k) mode->covariance[SCALE(j)][SCALE(k)] += j == k ? 0 : common;
}

INLINE void start(FilterState *state, const FilterInput *in) {
  memset(state, 0, sizeof *state);
  for (int m = 0; m < MODES; ++m) {
    Gaussian *mode = &state->modes[m];
    state->probability[m] = in->initial_probability[m];
    for (int i = 0; i < 6; ++i)
      mode->covariance[i][i] = in->initial_wrench_variance[m] * in->axis_scale[i];
    for (int i = 6; i < STATES; ++i)
      mode->covariance[i][i] = in->initial_error_fraction[i - 6] * in->error_variance[i - 6];
    correlate_scales(mode, in, in->initial_error_fraction[SCALE(0) - 6]);
    for (int j = 0; j < JOINTS; ++j) mode->mean[SCALE(j)] = in->initial_scale[j];
  }
}

/* The wrench's process noise grows with the wrench, up to MAX_LOAD. */
INLINE void add_process_noise(Gaussian *mode, const FilterInput *in, int m, double was_free,
                              double kept) {
  const double *w = mode->mean;
  const double force2 = w[0] * w[0] + w[1] * w[1] + w[2] * w[2];
  const double moment2 = w[3] * w[3] + w[4] * w[4] + w[5] * w[5];
  const double limit = 1 / (1 + (force2 + moment2) / (MAX_LOAD * MAX_LOAD));
  const double growth = limit * in->growth[m], scale = sqrt(limit * in->growth_along[m]);
  const double variance = in->wrench_noise[m] + growth * force2 + in->onset[m] * was_free;
  ALIGNED double along[8] = {0};
  for (int i = 0; i < 6; ++i) along[i] = scale * w[i];
  for (int r = 0; r < 6; ++r) {
    for (int k = 0; k < 8; ++k) mode->covariance[r][k] += along[r] * along[k];
    mode->covariance[r][r] += variance * in->axis_scale[r] + (r < 3 ? 0 : growth * moment2);
  }
  for (int i = 6; i < STATES; ++i) {
    const double decay = kept * in->error_decay[i - 6];
    mode->covariance[i][i] += (1 - decay * decay) * in->error_variance[i - 6];
  }
  const double scale_decay = kept * in->error_decay[SCALE(0) - 6];
  correlate_scales(mode, in, 1 - scale_decay * scale_decay);
  for (int j = 0; j < JOINTS; ++j)
    mode->covariance[FRICTION(j)][FRICTION(j)] += in->absorbed[j] * variance;
}

/* The fraction of the errors to keep, which is under one while any is implausible. */
INLINE double plausible_fraction(const FilterState *state, const FilterInput *in) {
  double largest = PLAUSIBLE_SIGMAS;
  for (int j = 0; j < JOINTS; ++j) {
    double slow = 0, scale = 0;
    for (int m = 0; m < MODES; ++m) {
      slow += state->probability[m] * state->modes[m].mean[SLOW(j)];
      scale += state->probability[m] * state->modes[m].mean[SCALE(j)] * SCALE_WEIGHT;
    }
    largest = fabs(slow) > largest ? fabs(slow) : largest;
    largest = fabs(scale) > largest ? fabs(scale) : largest;
  }
  return 1 / (1 + in->forgetting * (largest - PLAUSIBLE_SIGMAS));
}

/* Replace each mode by the mixture of those that may have turned into it, and predict over one
 * step. This works in place, since a second copy would not fit in the processor's first cache. */
INLINE void mix_and_predict(FilterState *RESTRICT state, const FilterInput *RESTRICT in) {
  Gaussian *mode = state->modes;
  ALIGNED double decay[MODES][COLUMNS] = {{0}}, u[MODES][COLUMNS], v[MODES][COLUMNS];
  ALIGNED double mean[MODES][COLUMNS];
  double weight[MODES][MODES], total[MODES] = {0};
  const double kept = plausible_fraction(state, in);
  for (int m = 0; m < MODES; ++m) {
    double *w = weight[m];
    for (int k = 0; k < MODES; ++k)
      total[m] += w[k] = in->transition[MODES * m + k] * state->probability[k] + TINY;
    for (int k = 0; k < MODES; ++k) w[k] /= total[m];
    for (int i = 0; i < 6; ++i) decay[m][i] = in->wrench_decay[m];
    for (int i = 6; i < STATES; ++i) decay[m][i] = kept * in->error_decay[i - 6];
    /* The spread of three means has rank two, and is u u^T + v v^T. */
    const double share = w[1] / (w[0] + w[1]);
    const double u_scale = sqrt(w[0] * share), v_scale = sqrt((w[0] + w[1]) * w[2]);
    for (int k = 0; k < COLUMNS; ++k) {
      const double step = mode[1].mean[k] - mode[0].mean[k];
      const double first_two = mode[0].mean[k] + share * step, rest = mode[2].mean[k] - first_two;
      u[m][k] = u_scale * step + TINY;
      v[m][k] = v_scale * rest;
      mean[m][k] = decay[m][k] * (first_two + w[2] * rest) + TINY;
    }
  }
  for (int r = 0; r < STATES; ++r)
    for (int k = 0; k < COLUMNS; ++k) {
      const double a = mode[0].covariance[r][k], b = mode[1].covariance[r][k];
      const double c = mode[2].covariance[r][k];
      UNROLL for (int m = 0; m < MODES; ++m)
        mode[m].covariance[r][k] = (decay[m][r] * decay[m][k]) *
                                   (weight[m][0] * a + weight[m][1] * b + weight[m][2] * c +
                                    u[m][r] * u[m][k] + v[m][r] * v[m][k]);
    }
  for (int m = 0; m < MODES; ++m) {
    state->probability[m] = total[m];
    for (int k = 0; k < COLUMNS; ++k) mode[m].mean[k] = mean[m][k];
    add_process_noise(&mode[m], in, m, weight[m][0], kept);
  }
}

/* Joint j's row of the measurement matrix times x. Only nine of its entries are not zero. */
INLINE double measure(const FilterInput *in, int j, const double *x) {
  const double *column = in->jacobian + 6 * j;
  return (column[0] * x[0] + column[1] * x[1]) + (column[2] * x[2] + column[3] * x[3]) +
         ((column[4] * x[4] + column[5] * x[5]) +
          (in->slow_sigma[j] * x[SLOW(j)] + in->settled * x[FRICTION(j)] +
           in->by_scale[j] * x[SCALE(j)]));
}

/* The Kalman update, by the Cholesky factor L of the innovation's covariance: with W = L^-1 H P,
 * the covariance loses W^T W. `deviance` is -2 log likelihood, but for a constant. */
INLINE void update(Gaussian *RESTRICT mode, const FilterInput *RESTRICT in,
                   double *RESTRICT deviance) {
  ALIGNED double gain[MODES][JOINTS][COLUMNS];
  /* The mode is the last index of these, so that the three are factorised side by side. The
   * diagonal of `factor` holds the reciprocals. */
  ALIGNED double factor[JOINTS][JOINTS][4], innovation[JOINTS][4];
  ALIGNED double determinant[4] = {1, 1, 1, 1}, squares[4] = {0};
  for (int m = 0; m < MODES; ++m) {
    double(*P)[COLUMNS] = mode[m].covariance;
    for (int j = 0; j < JOINTS; ++j) {
      const double *h = in->jacobian + 6 * j, scaled = in->by_scale[j];
      for (int k = 0; k < COLUMNS; ++k)
        gain[m][j][k] = h[0] * P[0][k] + h[1] * P[1][k] + h[2] * P[2][k] + h[3] * P[3][k] +
                        h[4] * P[4][k] + h[5] * P[5][k] + in->slow_sigma[j] * P[SLOW(j)][k] +
                        in->settled * P[FRICTION(j)][k] + scaled * P[SCALE(j)][k];
    }
  }
  for (int j = 0; j < JOINTS; ++j) {
    for (int m = 0; m < MODES; ++m) {
      innovation[j][m] = in->residual[j] - measure(in, j, mode[m].mean);
      for (int i = 0; i <= j; ++i) factor[j][i][m] = measure(in, j, gain[m][i]);
    }
    innovation[j][3] = 0;
    for (int i = 0; i <= j; ++i) factor[j][i][3] = 0;
  }
  UNROLL for (int j = 0; j < JOINTS; ++j) {
    const double noise = in->white_variance[j];
    for (int m = 0; m < 4; ++m) {
      const double variance = noise + fabs(factor[j][j][m]);
      factor[j][j][m] = 1 / sqrt(variance);
      innovation[j][m] *= factor[j][j][m];
      squares[m] += innovation[j][m] * innovation[j][m];
      determinant[m] *= variance / noise;
    }
    UNROLL for (int later = j + 1; later < JOINTS; ++later) {
      for (int m = 0; m < 4; ++m) {
        factor[later][j][m] *= factor[j][j][m];
        innovation[later][m] -= factor[later][j][m] * innovation[j][m];
      }
      UNROLL for (int i = j + 1; i <= later; ++i)
        for (int m = 0; m < 4; ++m) factor[later][i][m] -= factor[later][j][m] * factor[i][j][m];
    }
  }
  for (int m = 0; m < MODES; ++m) {
    deviance[m] = squares[m] + log(determinant[m]);
    for (int k = 0; k < COLUMNS; ++k)
      UNROLL for (int j = 0; j < JOINTS; ++j) {
        double value = gain[m][j][k];
        UNROLL for (int i = 0; i < j; ++i) value -= factor[j][i][m] * gain[m][i][k];
        gain[m][j][k] = value *= factor[j][j][m];
        mode[m].mean[k] += innovation[j][m] * value;
      }
    for (int r = 0; r < STATES; ++r)
      for (int k = 0; k < COLUMNS; ++k) {
        double value = mode[m].covariance[r][k];
        UNROLL for (int j = 0; j < JOINTS; ++j) value -= gain[m][j][r] * gain[m][j][k];
        mode[m].covariance[r][k] = value;
      }
  }
}

/* Move the mean to the nearest state in which no friction exceeds its breakaway level. Returns
 * the square of that distance, in sigmas. */
INLINE double bound_friction(Gaussian *mode, const FilterInput *in) {
  double deviance = 0;
  for (int j = 0; j < JOINTS; ++j) {
    const double factor = 1 - in->scale_sigma[j] * mode->mean[SCALE(j)];
    const double friction = factor * in->friction[j] - mode->mean[FRICTION(j)];
    const double excess = fabs(friction) - factor * in->breakaway[j] - in->band_margin[j];
    if (excess <= 0) continue;
    const double *row = mode->covariance[FRICTION(j)];
    const double step = excess / (fabs(row[FRICTION(j)]) + TINY);
    for (int k = 0; k < COLUMNS; ++k) mode->mean[k] += copysign(step, friction) * row[k];
    deviance += step * excess;
  }
  return deviance;
}

INLINE void rotate(const double *rotation, const double *x, int stride, double *out) {
  for (int half = 0; half < 6; half += 3)
    for (int i = 0; i < 3; ++i)
      out[half + i] = rotation[i] * x[half * stride] + rotation[i + 3] * x[(half + 1) * stride] +
                      rotation[i + 6] * x[(half + 2) * stride];
}

/* The Mahalanobis length of the force, by the factorisation C = L D L^T. */
INLINE double force_in_sigmas(const double *force, double C[6][6]) {
  const double l10 = C[1][0] / C[0][0], l20 = C[2][0] / C[0][0], d1 = C[1][1] - l10 * C[1][0];
  const double l21 = (C[2][1] - l20 * C[1][0]) / d1, d2 = C[2][2] - l20 * C[2][0] - l21 * l21 * d1;
  const double y1 = force[1] - l10 * force[0], y2 = force[2] - l20 * force[0] - l21 * y1;
  return sqrt(fabs(force[0] * force[0] / C[0][0] + y1 * y1 / d1 + y2 * y2 / d2));
}

INLINE void combine(const FilterState *state, const FilterInput *in, FilterOutput *out) {
  const double *p = state->probability, contact = p[1] + p[2];
  const Gaussian *changing = &state->modes[1];
  double w[6] = {0}, covariance[6][6], turned[6][6];
  for (int m = 0; m < MODES; ++m)
    for (int i = 0; i < 6; ++i) w[i] += p[m] * state->modes[m].mean[i];
  for (int r = 0; r < 6; ++r)
    for (int k = 0; k < 6; ++k)
      covariance[r][k] =
          changing->covariance[r][k] + (changing->mean[r] - w[r]) * (changing->mean[k] - w[k]);
  const double force2 = w[0] * w[0] + w[1] * w[1] + w[2] * w[2];
  const double moment2 = w[3] * w[3] + w[4] * w[4] + w[5] * w[5];
  for (int i = 0; i < 6; ++i)
    covariance[i][i] +=
        in->gain_variance[i / 3] * force2 + in->gain_variance[2 + i / 3] * moment2 + TINY;
  out->significance = force_in_sigmas(w, covariance);
  for (int r = 0; r < 6; ++r)
    for (int k = 0; k < 6; ++k)
      covariance[r][k] += in->hidden_covariance[6 * r + k] + in->before_wrist * w[r] * w[k];
  rotate(in->rotation, w, 1, out->wrench);
  for (int r = 0; r < 6; ++r) rotate(in->rotation, covariance[r], 1, turned[r]);
  for (int k = 0; k < 6; ++k) rotate(in->rotation, &turned[0][k], 6, out->covariance[k]);
  for (int r = 0; r < 6; ++r)
    for (int k = 0; k < r; ++k) out->covariance[k][r] = out->covariance[r][k];
  out->contact_probability = contact < 1 ? contact : 1;
  for (int j = 0; j < JOINTS; ++j) {
    double mean = 0, variance = 0;
    for (int m = 0; m < MODES; ++m) {
      mean += p[m] * state->modes[m].mean[SCALE(j)];
      variance += p[m] * state->modes[m].covariance[SCALE(j)][SCALE(j)];
    }
    out->friction_change[j] = -in->scale_sigma[j] * mean;
    out->friction_change_sigma[j] = in->scale_sigma[j] * sqrt(fabs(variance));
  }
}

/* Rounding can ruin a covariance whose variances are too far apart. NaN fails these tests too. */
INLINE int is_valid(const FilterOutput *out) {
  int valid = out->significance < HUGE_VAL;
  for (int i = 0; i < 6; ++i) valid &= out->covariance[i][i] > 0 && out->covariance[i][i] < HUGE_VAL;
  return valid;
}

VECTORIZED static void stage(double *state_values, const double *input, double *output) {
  FilterState *state = (FilterState *)state_values;
  const FilterInput *in = (const FilterInput *)input;
  FilterOutput *out = (FilterOutput *)output;
  double *probability = state->probability, deviance[MODES], least = HUGE_VAL, total = 0;
  if (in->held) {
    combine(state, in, out);
    return;
  }
  if (in->restart) start(state, in);
  mix_and_predict(state, in);
  update(state->modes, in, deviance);
  for (int m = 0; m < MODES; ++m) deviance[m] += bound_friction(&state->modes[m], in);
  for (int m = 0; m < MODES; ++m) least = deviance[m] < least ? deviance[m] : least;
  for (int m = 0; m < MODES; ++m) {
    const double exponent = in->likelihood_power * (deviance[m] - least) / 2;
    total += probability[m] *= exp(exponent > 40 ? -40 : -exponent);
  }
  for (int m = 0; m < MODES; ++m) probability[m] /= total;
  combine(state, in, out);
  if (!is_valid(out)) {
    start(state, in);
    combine(state, in, out);
  }
}
