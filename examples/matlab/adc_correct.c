/* A MEX gateway to the C model of a core named adc, for MATLAB and Octave. correct_record.m builds it.
 *
 *   output = adc_correct(codes)          with the built-in calibration
 *   output = adc_correct(codes, words)   with these words of the window
 *
 * `codes` is an int16 vector and `words` an int32 one. Each call starts from reset, and returns int32 words.
 */

#include "mex.h"

#include "adc_model.h"

static int is_vector_of(const mxArray *array, mxClassID type)
{
    return mxGetClassID(array) == type && !mxIsComplex(array) && mxGetNumberOfDimensions(array) == 2
        && (mxGetM(array) <= 1 || mxGetN(array) <= 1);
}

void mexFunction(int nlhs, mxArray *plhs[], int nrhs, const mxArray *prhs[])
{
    static adc_model model;
    const int16_t *codes;
    size_t count, n;

    if (nrhs < 1 || nrhs > 2 || nlhs > 1)
        mexErrMsgIdAndTxt("adc:usage", "use output = adc_correct(codes) or adc_correct(codes, words)");
    if (!is_vector_of(prhs[0], mxINT16_CLASS))
        mexErrMsgIdAndTxt("adc:codes", "codes must be a real int16 vector");
    if (nrhs == 2 && (!is_vector_of(prhs[1], mxINT32_CLASS) || mxGetNumberOfElements(prhs[1]) != ADC_ESTIMATES))
        mexErrMsgIdAndTxt("adc:words", "words must be a real int32 vector of %d", ADC_ESTIMATES);

    codes = (const int16_t *)mxGetData(prhs[0]);
    count = mxGetNumberOfElements(prhs[0]);
    for (n = 0; n < count; n++)
        if (codes[n] < -(1 << (ADC_BITS - 1)) || codes[n] >= 1 << (ADC_BITS - 1))
            mexErrMsgIdAndTxt("adc:codes", "code %d does not fit %d signed bits", codes[n], ADC_BITS);

    plhs[0] = mxCreateNumericMatrix((mwSize)mxGetM(prhs[0]), (mwSize)mxGetN(prhs[0]), mxINT32_CLASS, mxREAL);
    adc_model_init(&model, nrhs == 2 ? (const int32_t *)mxGetData(prhs[1]) : NULL);
    adc_model_process(&model, codes, (int32_t *)mxGetData(plhs[0]), count);
}
